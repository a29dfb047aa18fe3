"""Finds schemes: the built-in ones by method name, and a user's own by file."""

import inspect
import pkgutil
import sys
import traceback
from dataclasses import MISSING, fields
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from cirlab import checks
from cirlab.errors import CirlabError, SchemeError, unknown
from cirlab.schemes.base import Scheme


@cache
def methods() -> dict[str, type[Scheme]]:
    """Every built-in scheme's class, by method name."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    kinds = [
        kind
        for found in modules
        for kind in _defined(import_module(f"{__package__}.{found.name}"))
        if "source" in vars(kind)  # a shape that schemes share has none
    ]
    return {kind.method: kind for kind in sorted(kinds, key=lambda kind: kind.method)}


def scheme(method: str | None = None, *, file: str | Path | None = None, **options: Any) -> Scheme:
    """A built-in scheme, or the one in `file` (where `method` chooses among several)."""
    kinds = methods() if file is None else load_file(Path(file))
    if method is None and file is not None and len(kinds) == 1:
        (method,) = kinds
    if method is None:
        raise CirlabError(f"method is missing; choose from {', '.join(kinds)}")
    if method not in kinds:
        raise CirlabError(unknown("method", method, kinds))

    declared = {field.name: field for field in fields(kinds[method])}
    for name, value in options.items():
        if name not in declared:
            raise CirlabError(unknown(f"{method} option", name, declared))
        if declared[name].type in (float, "float"):
            options[name] = checks.finite(name, checks.parse_number(value))
        elif declared[name].type in (int, "int"):
            options[name] = checks.whole(name, checks.parse_number(value), -(2**53), 2**53)
    for name, field in declared.items():
        if name not in options and field.default is MISSING:
            raise CirlabError(f"{method} needs the option {name!r}")
    return kinds[method](**options)


def _defined(module: ModuleType) -> list[type[Scheme]]:
    return [
        kind
        for _, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, Scheme) and hasattr(kind, "advance")
        if kind.__module__ == module.__name__
    ]


def load_file(path: Path) -> dict[str, type[Scheme]]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise SchemeError(f"cannot read the scheme file {path}: {error.strerror}") from None

    # Run from source: cached bytecode can miss an edit made within the same second.
    module = ModuleType(f"cirlab_scheme_{sha256(source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        where = f"{path}{''.join(lines[-1:])}"
        raise SchemeError(f"{where}: {type(error).__name__}: {error}") from None

    if not (kinds := _defined(module)):
        raise SchemeError(f"{path} defines no subclass of cirlab.Scheme with an advance method")
    for kind in kinds:
        if "self" in inspect.signature(kind.advance).parameters:
            raise SchemeError(
                f"{path}: {kind.__name__}.advance must be a static method, without self"
            )
    named = {kind.method: kind for kind in kinds}
    if len(named) < len(kinds):
        raise SchemeError(f"{path}: two schemes share one method name; give each its own")
    return named
