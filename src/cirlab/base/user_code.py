"""Runs a user's Python file, with the helper modules that it imports."""

import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from cirlab.base.errors import CirlabError

PACKAGE = Path(__file__).resolve().parents[1]

# The helpers that earlier files imported. They are imported afresh for each file, because they
# may have been edited, and because two folders may each hold a helper of the same name.
_helpers: list[str] = []
_added_folders: set[str] = set()


def load_module(path: Path, failure: type[CirlabError] = CirlabError) -> ModuleType:
    """Run the file at `path`, which may import modules that lie beside it.

    Anything that goes wrong is raised as `failure`, with the file and the line. The module's
    `__helpers__` lists the user's modules that were imported on the way. It and each helper keep
    the bytes that they ran as `__source__`.
    """
    try:
        source = path.read_bytes()
    except OSError as error:
        raise failure(f"cannot read the file {path}: {error.strerror}") from None

    module = ModuleType(_module_name(path, source))
    module.__file__ = str(path)
    vars(module).update(__path_run__=path.resolve(), __source__=source)
    sys.modules[module.__name__] = module
    try:
        with _importing_from(path.resolve().parent):
            exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise failure(f"{_where(error, path)}: {type(error).__name__}: {error}") from None
    vars(module)["__helpers__"] = [sys.modules[name] for name in _helpers if name in sys.modules]
    return module


def _module_name(path: Path, source: bytes) -> str:
    """A name that changes if the file is moved or edited."""
    place = str(path.resolve()).encode(errors="replace")
    return f"cirlab_user_{sha256(place + source).hexdigest()[:16]}"


def _where(error: Exception, path: Path) -> str:
    """The file, with the innermost of its lines in the error's traceback if there is one."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    return f"{path}, line {lines[-1]}" if lines else str(path)


def portable(thing: Any) -> Any:
    """A class or function in a form that `pickle` can send to another process."""
    if not loaded_from(thing):
        return thing
    return portable_member(sys.modules[thing.__module__], thing.__qualname__)


def portable_member(module: ModuleType, name: str) -> Any:
    """The same for whatever has this `name` in a user's file, even a lambda."""
    return _InFile(path=module.__path_run__, module=module.__name__, name=name)


class _InFile(NamedTuple):
    """Where another process can find a class or function of a user's file."""

    path: Path
    module: str
    name: str


def restored(thing: Any) -> Any:
    """The class or function that `portable` was given."""
    if not isinstance(thing, _InFile):
        return thing
    if thing.module not in sys.modules:
        module = load_module(thing.path)
        if module.__name__ != thing.module:
            raise CirlabError(f"{thing.path} has changed since {thing.name} was loaded from it")
    return attrgetter(thing.name)(sys.modules[thing.module])


def loaded_from(thing: Any) -> str | None:
    """The user's file that defined a class, if `load_module` ran it."""
    module = sys.modules.get(thing.__module__)
    return module.__file__ if module and "__path_run__" in vars(module) else None


def defining_files(*things: object) -> list[Path]:
    """The files of modules, or of objects' classes and bases, with the helpers they imported."""
    modules: list[Any] = [thing for thing in things if isinstance(thing, ModuleType)]
    for thing in things:
        modules += [sys.modules.get(kind.__module__) for kind in type(thing).__mro__]
    helpers = [helper for module in modules for helper in getattr(module, "__helpers__", ())]
    files = [getattr(module, "__file__", None) for module in modules + helpers]
    return [Path(file) for file in files if file]


def is_users_own(path: Path) -> bool:
    """Whether a source file belongs neither to Python, to an installed package, nor to cirlab."""
    resolved = path.resolve()
    return not any(resolved.is_relative_to(folder) for folder in _installed_folders())


@cache
def _installed_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders += [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    return [PACKAGE, *(Path(folder).resolve() for folder in folders)]


class _FromSource(SourceFileLoader):
    """Always compiles, since cached bytecode misses an edit that keeps the size and the date."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__source__"] = self.get_data(self.path)
        super().exec_module(module)


class _HelperFinder:
    """Finds modules as Python does. It notes the user's own, and has them loaded from source."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if not (spec and spec.origin):
            return spec
        if spec.origin.endswith(".py") and is_users_own(Path(spec.origin)):
            spec.loader = _FromSource(name, spec.origin)
            _helpers.append(name)
        return spec


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Let the code inside import the helpers in `folder`, each of them afresh."""
    while _helpers:
        sys.modules.pop(_helpers.pop(), None)
    invalidate_caches()
    _add_to_path(str(folder))
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _HelperFinder)
    try:
        yield
    finally:
        sys.meta_path.remove(_HelperFinder)


def _add_to_path(folder: str) -> None:
    """Put `folder` on `sys.path`, after the libraries but before the folders of earlier files."""
    # After the libraries, so that a stray `random.py` in it cannot hide one of their imports.
    # It stays there for the imports that the user's functions make when they are called.
    if folder not in sys.path:
        sys.path.append(folder)
        _added_folders.add(folder)
    earlier_folders = _added_folders - {folder}
    front = [entry for entry in sys.path if entry not in earlier_folders]
    back = [entry for entry in sys.path if entry in earlier_folders]
    sys.path[:] = front + back
