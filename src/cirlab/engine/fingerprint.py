"""What a step's code refers to: a hash of all of it, and any global random generator among it.

numba's own cache watches one file, so it misses an edit to a function called from another. This
module does not import numba, so that the workflow's plan can use it too.
"""

import dis
import random
from collections.abc import Iterable, Iterator
from hashlib import sha256
from operator import attrgetter
from pathlib import Path
from types import BuiltinFunctionType, CodeType, EllipsisType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cirlab.base.user_code import is_users_own

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy")

# All of a function's code but its name, its place in a file, and what follows from the rest.
_CODE_PARTS = attrgetter(
    *("co_code", "co_consts", "co_exceptiontable", "co_flags"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
    *("co_names", "co_varnames", "co_freevars", "co_cellvars"),
)


#: A part of a description. Floats stay numbers, so that they can be compared up to rounding.
Piece = str | float | np.ndarray | np.generic


class OpaqueError(Exception):
    """The code uses an object whose content cannot be hashed."""


def fingerprint(*values: object) -> str:
    """A hash of values, functions, and all that those name. It raises if anything is opaque."""
    return hash_of(pieces_of(values, strict=True))


def pieces_of(values: Iterable[object], strict: bool) -> list[Piece]:
    """A description of `values`. Unless `strict`, it follows only a user's own code."""
    pieces: list[Piece] = []
    for value in values:
        pieces += _describe(value, names=frozenset(), parents=[], strict=strict)
    return pieces


def hash_of(pieces: Iterable[Piece]) -> str:
    """A hash of a description."""
    text = "\0".join(map(_text, pieces))
    return sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _text(piece: Piece) -> str:
    # NumPy's repr follows the print options, which may cut digits off.
    if isinstance(piece, np.ndarray | np.generic):
        return sha256(piece.tobytes()).hexdigest()
    return str(piece)


def names_used(code: CodeType) -> frozenset[str]:
    """The global and attribute names in `code` and in the functions nested in it."""
    inner = (names_used(const) for const in code.co_consts if isinstance(const, CodeType))
    return frozenset(code.co_names).union(*inner)


def from_library(value: object) -> bool:
    """Whether `value` is a module, function or class that numba understands as it is."""
    if not isinstance(value, ModuleType | FunctionType | type):
        return False
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(home).partition(".")[0] in _LIBRARIES


def is_jitted(value: object) -> bool:
    """Whether `value` is a function under numba's `njit`."""
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def jit_settings(function: Any) -> tuple[list[Any] | None, dict[str, Any]]:
    """The signatures, if they were declared, and the options of a function under `njit`."""
    declared = None if function._can_compile else list(function.nopython_signatures)
    options = {name: value for name, value in function.targetoptions.items() if name != "nopython"}
    return declared, {**options, "locals": function.locals}


def _describe(
    value: Any, names: frozenset[str], parents: list[object], strict: bool
) -> Iterator[Piece]:
    """Pieces that change whenever `value`, or anything inside it, changes.

    Of a module, only the members in `names` count: those that the enclosing function mentions.
    `parents` are the values that this one lies inside. If `strict`, an opaque value is an error.
    """
    for depth, parent in enumerate(parents):
        if value is parent:  # a function that calls itself, or one of its callers
            yield f"again {depth}"
            return
    parents = [*parents, value]
    inside: list[object] = []
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield f"{type(value)}{value.dtype}{value.shape}"
        yield value if value.dtype.kind == "f" else _text(value)
    elif isinstance(value, float):
        yield "float"
        yield value
    elif isinstance(value, int | complex | str | bytes | slice | EllipsisType | None):
        yield repr(value)
    elif isinstance(value, tuple | list | set | frozenset | dict):
        yield f"{type(value).__name__}{getattr(value, '_fields', '')}{len(value)}"
        items = value.items() if isinstance(value, dict) else value
        inside = sorted(items, key=repr) if isinstance(value, set | frozenset) else list(items)
    elif isinstance(value, CodeType):
        inside = list(_CODE_PARTS(value))
    elif is_jitted(value):
        signatures, options = jit_settings(value)
        yield str([signatures, options.pop("locals")])
        inside = [options, value.py_func]
    elif _known_by_name(value, strict):
        yield f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', value)}"
    elif isinstance(value, FunctionType):
        names = names_used(value.__code__)
        if not strict:
            names -= {"__file__"}  # so that a user's code may be moved
        inside = [value.__code__, value.__defaults__, value.__kwdefaults__]
        inside += [cell.cell_contents for cell in value.__closure__ or ()]
        inside += [value.__globals__.get(name) for name in sorted(names)]
    elif isinstance(value, ModuleType):
        inside = [vars(value).get(name) for name in sorted(names)]
    elif strict:
        raise OpaqueError(repr(value))
    else:
        yield type(value).__name__
    for item in inside:
        yield from _describe(item, names, parents, strict)


def _known_by_name(value: Any, strict: bool) -> bool:
    """Whether the name of `value` stands for it in a hash, so that its code need not be read."""
    if from_library(value) or isinstance(value, BuiltinFunctionType | np.ufunc):
        return True
    # The engine's intrinsics are covered by the hash of their file.
    if getattr(value, "__module__", "") in (f"{__package__}.intrinsics", f"{__package__}.bits"):
        return True
    if strict or not isinstance(value, FunctionType | ModuleType):
        return False
    code = value.__code__ if isinstance(value, FunctionType) else None
    file = code.co_filename if code else vars(value).get("__file__")
    return not file or file.startswith("<") or not is_users_own(Path(file))


def unseeded_call(function: Any, visited: set[object] | None = None) -> str | None:
    """The name of a global random function that `function` or one of its helpers uses, if any."""
    function = function.py_func if is_jitted(function) else function
    visited = set() if visited is None else visited
    if not isinstance(function, FunctionType) or from_library(function) or function in visited:
        return None
    visited.add(function)
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        scope[name] = cell.cell_contents
    for name, value in _references(function.__code__, scope):
        if _is_global_generator(value):
            return name
        if found := unseeded_call(value, visited):
            return found
    return None


def _references(code: CodeType, scope: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """What the code's dotted names stand for. The bytecode tells `np.random` from `rng.random`."""
    name = ""
    value = None
    for instruction in dis.get_instructions(code):
        operation = instruction.opname
        if operation in ("LOAD_GLOBAL", "LOAD_DEREF"):
            name = instruction.argval
            value = scope.get(name)
        elif operation in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            name += f".{instruction.argval}"
            value = getattr(value, instruction.argval, None)
        elif operation != "EXTENDED_ARG":
            value = None  # any other instruction ends a dotted name
        if callable(value):
            yield name, value
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _references(constant, scope)


def _is_global_generator(value: Any) -> bool:
    """Whether `value` is a function of `random` or of `numpy.random`."""
    owner = getattr(value, "__self__", None)
    if isinstance(owner, random.Random):
        return True
    homes = (type(owner).__module__, str(getattr(value, "__module__", "")))
    return any(home.startswith("numpy.random") for home in homes)
