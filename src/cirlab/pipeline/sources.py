"""The source files behind a job, because Snakemake does not notice an edit to an import."""

import ast
import py_compile
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path

from cirlab.base.files import file_digest
from cirlab.base.user_code import PACKAGE, is_users_own

# The flags in the header of a .pyc file that Python checks against the source's content.
_CHECKED_BY_HASH = b"\x03\x00\x00\x00"

# The fields of a syntax node that hold statements. Visiting only these is several times quicker.
_BLOCKS = ("body", "handlers", "orelse", "finalbody", "cases")


class Sources:
    """Follows imports without running them. Each file is read once in the life of an instance."""

    def __init__(self) -> None:
        self._scanned: dict[Path, tuple[str, list[Path]]] = {}

    def behind(self, *starts: Path | str) -> dict[Path, str]:
        """The hash of these files or cirlab modules, and of all that they import, at any depth.

        That covers cirlab and a user's own modules, and leaves out installed packages.
        """
        files = [start for start in starts if isinstance(start, Path)]
        modules = [start for start in starts if isinstance(start, str)]
        waiting = files + _files_of(modules, folders=[])
        hashes: dict[Path, str] = {}
        while waiting:
            path = waiting.pop()
            if path not in hashes:
                file_hash, needed = self._scan(path)
                hashes[path] = file_hash
                waiting += needed
        return hashes

    def _scan(self, path: Path) -> tuple[str, list[Path]]:
        """The hash of a file, and the files that it imports or loads."""
        if path not in self._scanned:
            file_hash = file_digest(path)
            needed = imported_files(path) + _stored_tables(path)
            self._scanned[path] = (file_hash, needed)
            _distrust_dates(path)
        return self._scanned[path]


def imported_files(path: Path) -> list[Path]:
    """The files of cirlab and of the user that a Python file imports, in functions too."""
    if path.suffix != ".py":
        return []
    # cirlab's own files import none of the user's, so no folder is searched for them.
    folders = [] if path.is_relative_to(PACKAGE) else [*map(Path, sys.path), path.parent]
    files = []
    for node in _import_statements(path.read_bytes()):
        if isinstance(node, ast.Import):
            files += _files_of([alias.name for alias in node.names], folders)
            continue
        # In `from a import b`, b may be a module too.
        prefix = f"{node.module}." if node.module else ""
        names = [prefix + alias.name for alias in node.names]
        if node.level:
            package = path.absolute().parents[node.level - 1]
            files += [file for name in names for file in _along(package, name)]
        else:
            files += _files_of(names, folders)
    return files


def _stored_tables(path: Path) -> list[Path]:
    """The .npy file that lies beside one of cirlab's modules, under its name, if there is one."""
    table = path.with_suffix(".npy")
    if path.is_relative_to(PACKAGE) and table != path and table.is_file():
        return [table]
    return []


@cache
def _import_statements(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    try:
        return list(_imports(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # the job that imports it will say what is wrong


def _imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """The import statements under `node`, apart from those that only a type checker runs."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
        for statement in node.orelse:
            yield from _imports(statement)
    else:
        for block in _BLOCKS:
            for statement in getattr(node, block, ()):
                yield from _imports(statement)


def _files_of(names: Iterable[str], folders: list[Path]) -> list[Path]:
    """The files behind these dotted names: cirlab's, or else the user's own in `folders`."""
    files = []
    for name in names:
        if name.partition(".")[0] == PACKAGE.name:
            files += _in_cirlab(name)
        else:
            files += filter(is_users_own, _in_first_folder(name, folders))
    return files


def _in_first_folder(name: str, folders: list[Path]) -> list[Path]:
    """The files behind a dotted `name`, from the first of the `folders` that has any."""
    for folder in folders:
        if files := _along(folder, name):
            return files
    return []


@cache
def _in_cirlab(name: str) -> list[Path]:
    return _along(PACKAGE.parent, name)


def _along(folder: Path, name: str) -> list[Path]:
    """The files that importing a dotted `name` from `folder` runs: packages, then the module."""
    files = []
    for part in name.split("."):
        folder /= part
        package = folder / "__init__.py"
        module = folder.with_name(f"{part}.py")
        if package.is_file():
            files.append(package)
        elif module.is_file():
            files.append(module)
    return files


def _distrust_dates(path: Path) -> None:
    """Python reuses bytecode if the source's size and date match. Make it compare the content."""
    if path.suffix != ".py":
        return
    with suppress(OSError):
        bytecode = Path(cache_from_source(str(path)))
        with bytecode.open("rb") as file:
            flags = file.read(8)[4:]
        if flags != _CHECKED_BY_HASH:
            mode = py_compile.PycInvalidationMode.CHECKED_HASH
            py_compile.compile(str(path), quiet=2, invalidation_mode=mode)
