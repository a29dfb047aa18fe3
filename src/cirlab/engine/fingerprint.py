"""A hash of everything that compiling a function would freeze into machine code.

numba's own cache watches one file, so it misses an edit to a function called from another.
"""

from collections.abc import Iterator
from hashlib import sha256
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.extending import _Intrinsic

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy")


class OpaqueError(Exception):
    """The code uses an object whose content cannot be hashed."""


def fingerprint(*values: object) -> str:
    parts = (part for value in values for part in _describe(value, frozenset(), []))
    return sha256("\0".join(parts).encode()).hexdigest()[:24]


def names_used(code: CodeType) -> frozenset[str]:
    inner = (names_used(const) for const in code.co_consts if isinstance(const, CodeType))
    return frozenset(code.co_names).union(*inner)


def from_library(value: object) -> bool:
    """Whether `value` is a module, function or class that numba understands as it is."""
    if not isinstance(value, ModuleType | FunctionType | type):
        return False
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(home).partition(".")[0] in _LIBRARIES


def _describe(value: object, names: frozenset[str], parents: list[object]) -> Iterator[str]:
    # A function that numba has wrapped already is judged by the Python inside.
    value = getattr(value, "py_func", value)
    if any(value is parent for parent in parents):
        return
    parents = [*parents, value]
    inside: list[object] = []
    if isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    elif isinstance(value, tuple | frozenset):
        yield f"{getattr(value, '_fields', '')}{len(value)}"
        inside = list(value) if isinstance(value, tuple) else sorted(value, key=repr)
    elif isinstance(value, CodeType):
        inside = [value.co_code, value.co_names, value.co_argcount, value.co_consts]
    elif from_library(value) or isinstance(value, BuiltinFunctionType | np.ufunc | _Intrinsic):
        yield f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', value)}"
    elif isinstance(value, FunctionType):
        names = names_used(value.__code__)
        inside = [value.__code__, value.__defaults__]
        inside += [cell.cell_contents for cell in value.__closure__ or ()]
        inside += [value.__globals__.get(name) for name in sorted(names)]
    elif isinstance(value, ModuleType):
        inside = [vars(value).get(name) for name in sorted(names)]
    else:
        raise OpaqueError(repr(value))
    for item in inside:
        yield from _describe(item, names, parents)
