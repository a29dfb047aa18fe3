"""Starts Snakemake on the bundled workflow."""

import argparse
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cirlab.base.errors import CirlabError
from cirlab.pipeline.config_file import read_config


def workflow_home(rules_folder: str = "") -> Path:
    """The folder of the Snakefile: inside an installed package, or the root of a checkout.

    The rules give their own folder, which counts unless they were fetched from elsewhere.
    """
    if rules_folder and Path(rules_folder).is_dir():
        return Path(rules_folder).parents[1]
    package = Path(__file__).parents[1]
    return package / "bundle" if (package / "bundle").is_dir() else package.parents[1]


def run(arguments: list[str]) -> None:
    """Run Snakemake with the bundled workflow and the working folder's config.yaml, and exit."""
    options = _our_options(arguments)
    folder = options.directory
    _require_writable(folder)
    _require_writable(folder / ".snakemake")
    _provide_cache_folder(folder)

    # Not above, because `cirlab verify` and the jobs use this module too, and need no Snakemake.
    import snakemake.cli
    import snakemake.settings.types

    # Its own reader refuses a file of only comments, and the UTF-16 that PowerShell writes.
    snakemake.settings.types.load_configfile = _read_or_exit
    home = workflow_home()
    # Ours come first, because --configfile would take a following target for another file.
    ours = ["--snakefile", str(home / "Snakefile")]
    if (folder / "config.yaml").is_file() and not options.configfile:
        ours = ["--configfile", str(folder / "config.yaml"), *ours]
    snakemake.cli.main([*ours, *_with_slurm_profile(arguments, home)])


def _our_options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("cirlab run", add_help=False, allow_abbrev=False)
    parser.add_argument("--directory", "--dir", "-d", type=Path, default=Path())
    parser.add_argument("--configfile", "--configfiles")
    return parser.parse_known_args(arguments)[0]


def _read_or_exit(path: str) -> dict[str, Any]:
    """Snakemake would add a traceback to any other exception."""
    try:
        return read_config(path)
    except CirlabError as error:
        sys.exit(f"Config error: {error}")


def _with_slurm_profile(arguments: list[str], home: Path) -> list[str]:
    """The arguments, with a path in place of the name in `--profile slurm`. Snakemake prints it."""
    words: list[str] = []
    for word in arguments:
        if word == "--profile=slurm":
            words += ["--profile", str(_slurm_profile(home))]
        elif word == "slurm" and words[-1:] == ["--profile"]:
            words.append(str(_slurm_profile(home)))
        else:
            words.append(word)
    return words


def _slurm_profile(home: Path) -> Path:
    """The user's profile of that name if there is one, and else ours."""
    from snakemake.cli import get_appdirs, get_profile_dir

    for folder in (Path.cwd(), get_appdirs().user_config_dir, get_appdirs().site_config_dir):
        profile = Path(folder, "slurm")
        if profile.is_dir() and get_profile_dir(str(profile)):
            return profile
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise CirlabError("first: pip install snakemake-executor-plugin-slurm")
    return home / "workflow" / "profiles" / "slurm"


def _require_writable(folder: Path) -> None:
    if folder.is_dir() and not os.access(folder, os.W_OK):
        raise CirlabError(f"{folder.resolve()} is read-only; work elsewhere with --directory")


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
