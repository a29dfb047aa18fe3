"""Starts Snakemake on the bundled workflow."""

import argparse
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from cirlab.base.errors import CirlabError
from cirlab.pipeline.config_file import readable

_CONFIG_OPTIONS = ("--configfile", "--configfiles")


def workflow_home(rules_folder: str = "") -> Path:
    """The folder of the Snakefile: inside an installed package, or the root of a checkout.

    The rules give their own folder, which counts unless they were fetched from elsewhere.
    """
    if rules_folder and Path(rules_folder).is_dir():
        return Path(rules_folder).parents[1]
    package = Path(__file__).parents[1]
    return package / "bundle" if (package / "bundle").is_dir() else package.parents[1]


def run(arguments: list[str]) -> NoReturn:
    """Become Snakemake, with the bundled workflow and the working folder's config.yaml."""
    home = workflow_home()
    arguments = [part for word in arguments for part in _split(word)]
    if "--profile" in arguments[:-1]:
        at = arguments.index("--profile") + 1
        if arguments[at] == "slurm":
            if not find_spec("snakemake_executor_plugin_slurm"):
                raise CirlabError("first: pip install snakemake-executor-plugin-slurm")
            arguments[at] = str(home / "workflow" / "profiles" / "slurm")

    # Ours come first, because --configfile would take a following target for another file.
    arguments = ["--snakefile", str(home / "Snakefile"), *arguments]
    folder = _working_folder(arguments)
    for each in (folder, folder / ".snakemake"):
        if each.is_dir() and not os.access(each, os.W_OK):
            raise CirlabError(f"{each.resolve()} is read-only; work elsewhere with --directory")
    if (folder / "config.yaml").is_file() and not set(_CONFIG_OPTIONS) & set(arguments):
        arguments = ["--configfile", str(folder / "config.yaml"), *arguments]
    option = ""
    for at, word in enumerate(arguments):
        if word.startswith("-"):
            option = word
        elif option in _CONFIG_OPTIONS:
            arguments[at] = str(readable(Path(word), folder))
    _provide_cache_folder(folder)
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *arguments])


def _working_folder(arguments: list[str]) -> Path:
    parser = argparse.ArgumentParser("cirlab run", add_help=False, allow_abbrev=False)
    parser.add_argument("--directory", "--dir", "-d", type=Path, default=Path())
    folder: Path = parser.parse_known_args(arguments)[0].directory
    return folder


def _split(word: str) -> list[str]:
    ours = word.partition("=")[0] in (*_CONFIG_OPTIONS, "--profile")
    return word.split("=", 1) if ours else [word]


def _provide_cache_folder(folder: Path) -> None:
    """Snakemake, numba and matplotlib all want one, and a batch account may have no home."""
    with suppress(OSError, RuntimeError):
        usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        usual.mkdir(exist_ok=True)
        if os.access(usual, os.W_OK):
            return
    cache = Path(folder, ".snakemake", "cache").absolute()
    os.environ["XDG_CACHE_HOME"] = str(cache)
    os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
