"""Hashes of the code behind a job, because Snakemake does not notice an edit to an import."""

import re
import sys
from functools import cache
from pathlib import Path

from cirlab import __version__
from cirlab.pipeline.digests import digest, file_digest
from cirlab.schemes.base import Scheme

PACKAGE = Path(__file__).parents[1]

_IMPORT = re.compile(r"^\s*from (cirlab\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def code_digest(*paths: Path) -> str:
    """A hash of these files and of every cirlab module that they import, at any depth."""
    found: dict[Path, str] = {}
    waiting = list(paths)
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path], imports = _scan(path, path.stat().st_mtime_ns)
            waiting += imports
    return digest([__version__, sorted(found.values())])


def scheme_digest(scheme: Scheme) -> str:
    modules = (sys.modules[kind.__module__] for kind in type(scheme).__mro__[:-1])
    return code_digest(*(Path(module.__file__) for module in modules if module.__file__))


def module_path(name: str) -> Path:
    return PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py")


@cache
def _scan(path: Path, modified: int) -> tuple[str, list[Path]]:
    names = [
        name
        for module, members in _IMPORT.findall(path.read_text("utf-8", errors="replace"))
        for name in (module, *(f"{module}.{member}" for member in re.findall(r"\w+", members)))
    ]
    return file_digest(path), [file for file in map(module_path, names) if file.is_file()]
