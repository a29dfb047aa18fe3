"""Array types and allocation."""

import math
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from cirlab.base.checks import not_in_years
from cirlab.base.errors import CirlabError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_CACHE_LINE = 64

#: Rows are longer than their lanes by this many floats, which is one cache line. Then a column does
#: not crowd one set of the cache.
ROW_PADDING = 8


def aligned(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    address = raw.__array_interface__["data"][0]
    start = -address % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def finite_array(name: str, values: ArrayLike, least: float = -math.inf) -> Floats:
    """`values` as floats, or an error that names the first bad one."""
    try:
        given = np.asarray(values)
        first = given.flat[0] if given.size else None
        if given.dtype.kind in "mM" or isinstance(first, timedelta | date):
            raise not_in_years(name)
        if given.dtype.kind == "c" or np.ma.is_masked(values):
            raise TypeError("they are complex, or masked")
        array = given.astype(np.float64, copy=False)
    except CirlabError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise CirlabError(f"{name} must be real numbers ({error})") from None
    bad = array[~(np.isfinite(array) & (array >= least))]
    if bad.size:
        bound = f" and at least {least:g}" if least > -math.inf else ""
        raise CirlabError(f"{name} must be finite{bound}, but holds {bad[0]:g}")
    return array


def require_fitting_shapes(**arrays: ArrayLike) -> None:
    """Refuse arrays that do not broadcast together."""
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        listing = " and ".join(f"{name} has the shape {shape}" for name, shape in shapes.items())
        raise CirlabError(f"the arrays do not fit one another: {listing}") from None


def acts_on_each_row(function: Callable[[Floats], Floats], inputs: Floats) -> bool:
    """Whether a function gives the same values on parts of about 1,000 `inputs` as on them all."""
    values = function(inputs)
    # Vector code may round the same value differently at another place in an array.
    rounding = 1e-6 * np.median(np.abs(values))
    # One part is reversed, thinned and lacks the first rows; the other lacks the last.
    parts = [slice(None, 100, -3), slice(300)]
    # A test on the whole array, such as its least value against a barrier, fails on any large part.
    parts += [slice(first, first + 2) for first in range(0, len(inputs), 50)]
    return all(
        np.allclose(function(inputs[part]), values[part], rtol=1e-6, atol=rounding)
        for part in parts
    )
