"""Turns plain Python loops into machine code, cached under a name that follows their content."""

import sys
import threading
import uuid
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target

from cirlab.base.errors import CirlabError
from cirlab.engine import bits, intrinsics
from cirlab.engine.cache import CheckedCache
from cirlab.engine.fingerprint import (
    OpaqueError,
    fingerprint,
    from_library,
    is_jitted,
    jit_settings,
    names_used,
)

# No fastmath, so every processor rounds alike. NumPy's error model and the absence of reference
# counts (_nrt) keep branches out of the loops, which lets them vectorise.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

# The two files that shape machine code without being called by a kernel's Python.
_ENGINE_SOURCE = tuple(
    Path(__file__).with_name(name).read_text("utf-8") for name in ("compiler.py", "intrinsics.py")
)

_lock = threading.Lock()
_being_copied: dict[Any, Any] = {}

#: The kernels of this process, by fingerprint.
loaded: dict[str, Any] = {}

#: Turned off to read a kernel's assembly, which numba keeps only when it compiles.
use_disk_cache = True


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop when it is first called, for the types of its arguments."""
    by_types: dict[tuple[object, ...], Any] = {}

    @wraps(function)
    def run(*arguments: Any) -> Any:
        # numba's own `typeof` takes longer than some of these loops, so it is asked only once.
        types = tuple([getattr(argument, "dtype", type(argument)) for argument in arguments])
        if types not in by_types:
            by_types[types] = compiled(function, tuple(map(numba.typeof, arguments)))
        return by_types[types](*arguments)

    return run


def compiled(loop: Callable[..., Any], signature: Any, **bound: object) -> Any:
    """Compile `loop` and all that it calls, with `bound` replacing globals of the same name.

    A tuple of argument types gives a function for Python to call. A whole signature, with its
    return type, gives a C function.
    """
    if numba.config.DISABLE_JIT:
        raise CirlabError(
            "cirlab's kernels exist only as machine code, so unset NUMBA_DISABLE_JIT. "
            "To debug a scheme, call its advance directly: it is plain Python"
        )
    with _lock:
        try:
            parts = [(name, _to_hash(value)) for name, value in bound.items()]
            key = fingerprint(_engine_fingerprint(loop, signature), *parts)
            cached = use_disk_cache
        except OpaqueError:
            # Code that cannot be hashed is compiled afresh each time.
            key = uuid.uuid4().hex
            cached = False
        if key not in loaded:
            function = _copy(loop, {**loop.__globals__, **bound})
            loaded[key] = _build(_jitted(function, key), signature, cached)
        return loaded[key]


def _is_engine_function(value: object) -> bool:
    return isinstance(value, FunctionType) and str(value.__module__).startswith(__package__)


def _to_hash(value: Any) -> object:
    """The engine's own functions never change, so each is read only once."""
    return _helper_fingerprint(value) if _is_engine_function(value) else value


@cache
def _helper_fingerprint(function: FunctionType) -> str:
    return fingerprint(function, _ENGINE_SOURCE)


@cache
def _engine_fingerprint(loop: Callable[..., Any], signature: Any) -> str:
    """A hash of all that decides a loop's machine code, but for the scheme that is bound to it."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    # With the processor in the name, unlike nodes never write to one cache file.
    target = cpu_target.target_context.codegen().magic_tuple()
    # These settings of numba's come from the environment, and change the machine code.
    settings = (numba.config.USING_SVML, numba.config.BOUNDSCHECK, repr(numba.config.OPT))
    # The name of a named tuple's type leaves out its fields.
    fields = [getattr(kind, "fields", ()) for kind in getattr(signature, "args", signature)]
    return fingerprint(loop, str(signature), fields, _ENGINE_SOURCE, versions, target, settings)


def _build(function: FunctionType, signature: Any, cached: bool) -> Any:
    """Compile `function` for this one `signature`, or load it from the disk if it is `cached`."""
    for_python = isinstance(signature, tuple)
    try:
        if for_python:
            built = numba.njit(nogil=True, _nrt=False, **_OPTIONS)(function)
        else:
            built = CFunc(
                function, (signature.args, signature.return_type), {}, {"error_model": "numpy"}
            )
        if cached:
            built._cache = CheckedCache(function)
        if for_python:
            built.compile(signature)
            built.disable_compile()
        else:
            built.compile()
        return built
    except numba.core.errors.NumbaError:
        raise
    except Exception:
        # There is no folder for a cache, or this code cannot be stored. That only costs time.
        if not cached:
            raise
        return _build(function, signature, cached=False)


def _copy(function: Any, scope: dict[str, Any], cells: Any = None) -> FunctionType:
    """`function` with `scope` as its globals, and with other closure `cells` if those are given."""
    cells = cells or function.__closure__
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _inline(function: FunctionType, counted: bool) -> Any:
    """`function` as a helper that is inlined. If `counted`, it keeps reference counts."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=counted, **_OPTIONS)(function)


@cache
def _engine_helper(function: FunctionType) -> Any:
    """Compiled once for all the kernels that call it."""
    return _inline(_jitted(function, _helper_fingerprint(function)), counted=False)


def _jitted(function: FunctionType, key: str) -> FunctionType:
    """A copy of `function` in which each function that it names is compiled with it."""
    names = names_used(function.__code__)

    def convert(value: Any) -> object:
        """`value` in the form that compiled code can use."""
        if from_library(value):
            return value
        if isinstance(value, FunctionType) and value.__module__ == bits.__name__:
            return getattr(intrinsics, value.__name__)
        if _is_engine_function(value):
            return _engine_helper(value)
        # The key and the count keep apart the symbols of helpers that share a name.
        if isinstance(value, FunctionType):
            # A scheme keeps reference counts, since it may allocate, as some NumPy samplers do.
            return _inline(_jitted(value, f"{key}_{len(scope)}"), counted=True)
        if is_jitted(value):
            return _recompiled(value, f"{key}_{len(scope)}")
        if isinstance(value, ModuleType):
            module = ModuleType(value.__name__)
            for name in sorted(names & vars(value).keys()):
                member = vars(value)[name]
                if member is not value:  # a module may hold itself
                    vars(module)[name] = convert(member)
            return module
        if isinstance(value, tuple):
            items = [convert(item) for item in value]
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        return value

    # Loading from the cache imports the function's module, and a user's file has no such name.
    scope: dict[str, Any] = {"__name__": __name__}
    for name in sorted(names & function.__globals__.keys()):
        scope[name] = convert(function.__globals__[name])
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    cells = tuple(CellType(convert(value)) for value in enclosed)
    copy = _copy(function, scope, cells)
    copy.__qualname__ = f"{function.__name__}_{key}"
    return copy


def _recompiled(helper: Any, key: str) -> Any:
    """A fresh copy of a user's `njit` function, which may have frozen old values of globals."""
    if helper in _being_copied:  # it calls itself
        return _being_copied[helper]
    signatures, options = jit_settings(helper)
    # The copy exists before its globals do, so that it can be one of them.
    function = _copy(helper.py_func, {"__name__": __name__})
    function.__qualname__ = f"{function.__name__}_{key}"
    jit = numba.njit(**options | {"_nrt": True})
    fresh = jit(function)
    _being_copied[helper] = fresh
    try:
        complete = _jitted(helper.py_func, key)
    finally:
        del _being_copied[helper]
    function.__globals__.update(complete.__globals__)
    if complete.__closure__:
        fresh = jit(complete)
    if signatures:
        for signature in signatures:
            fresh.compile(signature)
        fresh.disable_compile()
    return fresh
