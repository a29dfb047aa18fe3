"""Starts Snakemake on the bundled workflow."""

import argparse
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from cirlab.base.errors import CirlabError
from cirlab.pipeline.config_file import readable_path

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
    arguments = [part for word in arguments for part in _split_at_equals(word)]
    arguments = _with_bundled_profile(arguments, home)
    # Ours come first, because --configfile would take a following target for another file.
    arguments = ["--snakefile", str(home / "Snakefile"), *arguments]

    folder = _working_folder(arguments)
    _require_writable(folder)
    _require_writable(folder / ".snakemake")
    names_a_config = any(option in arguments for option in _CONFIG_OPTIONS)
    if (folder / "config.yaml").is_file() and not names_a_config:
        arguments = ["--configfile", str(folder / "config.yaml"), *arguments]
    arguments = _with_readable_configs(arguments, folder)

    _provide_cache_folder(folder)
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *arguments])


def _split_at_equals(word: str) -> list[str]:
    """`--option=value` as two words, for the options whose values we may replace."""
    option = word.partition("=")[0]
    if option in (*_CONFIG_OPTIONS, "--profile"):
        return word.split("=", maxsplit=1)
    return [word]


def _with_bundled_profile(arguments: list[str], home: Path) -> list[str]:
    """The arguments, with the name in `--profile slurm` replaced by our profile's folder."""
    if "--profile" not in arguments[:-1]:
        return arguments
    place = arguments.index("--profile") + 1
    if arguments[place] != "slurm":
        return arguments
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise CirlabError("first: pip install snakemake-executor-plugin-slurm")
    profile = home / "workflow" / "profiles" / "slurm"
    return [*arguments[:place], str(profile), *arguments[place + 1 :]]


def _working_folder(arguments: list[str]) -> Path:
    parser = argparse.ArgumentParser("cirlab run", add_help=False, allow_abbrev=False)
    parser.add_argument("--directory", "--dir", "-d", type=Path, default=Path())
    options, _ = parser.parse_known_args(arguments)
    folder: Path = options.directory
    return folder


def _require_writable(folder: Path) -> None:
    if folder.is_dir() and not os.access(folder, os.W_OK):
        raise CirlabError(f"{folder.resolve()} is read-only; work elsewhere with --directory")


def _with_readable_configs(arguments: list[str], folder: Path) -> list[str]:
    """The arguments, with each config file that Snakemake cannot read replaced by a copy."""
    replaced = list(arguments)
    last_option = ""
    for place, word in enumerate(arguments):
        if word.startswith("-"):
            last_option = word
        elif last_option in _CONFIG_OPTIONS:
            replaced[place] = str(readable_path(Path(word), folder))
    return replaced


def _provide_cache_folder(folder: Path) -> None:
    """If the usual cache folder cannot be written, name one inside the working `folder`.

    Snakemake, numba and matplotlib all want one, and a batch account may have no home.
    """
    with suppress(OSError, RuntimeError):
        usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        usual.mkdir(exist_ok=True)
        if os.access(usual, os.W_OK):
            return
    cache = Path(folder, ".snakemake", "cache").absolute()
    os.environ["XDG_CACHE_HOME"] = str(cache)
    os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
