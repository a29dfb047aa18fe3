"""The values behind a user's scheme or payoff, which an edit to a data file may change.

The nodes of a cluster may round `exp` differently. So a hash tells a later run of any change, and
a checksum tells a job whether its values are the planned ones, up to rounding.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.engine.fingerprint import hash_of, pieces_of


class Values(NamedTuple):
    """What is known of some values, as plain data."""

    #: A hash of them all.
    digest: str
    #: A hash of all but the floats.
    outline: str
    #: A weighted sum of the floats, each relative to the largest in its array.
    checksum: float
    #: Half the digits of the least precise float.
    tolerance: float

    def agrees_with(self, other: "Values") -> bool:
        """Whether the two differ by no more than rounding."""
        gap = abs(self.checksum - other.checksum)
        return self.outline == other.outline and gap <= self.tolerance


def values_behind(*things: object) -> Values:
    """The values of these things, and of all that a user's functions among them name."""
    pieces = pieces_of(things, strict=False)
    outline = [piece for piece in pieces if isinstance(piece, str)]
    arrays = [np.ravel(piece) for piece in pieces if not isinstance(piece, str)]
    outline += [str(array[~np.isfinite(array)].tolist()) for array in arrays]

    terms = np.concatenate([[], *map(_scaled, arrays)])
    weights = np.random.default_rng(0).uniform(1, 2, len(terms))
    precision = max((np.finfo(array.dtype).eps for array in arrays), default=0)
    return Values(
        digest=hash_of(pieces),
        outline=hash_of(outline),
        checksum=math.fsum(weights * terms),
        tolerance=math.sqrt(precision),
    )


def _scaled(array: Floats) -> Floats:
    """The array divided by its largest size, and then the logarithm of that size."""
    finite = np.where(np.isfinite(array), array, 0).astype(float)
    size = np.abs(finite).max(initial=0) or 1.0
    return np.append(finite / size, math.log(size))


def answer_of(function: Callable[..., object], *arguments: object) -> object:
    """What a user's function returns or raises, in a form that can be hashed."""
    try:
        answer = function(*arguments)
    except Exception as error:
        return type(error).__name__
    if isinstance(answer, tuple):
        # Rounded, so that a run from another machine seldom simulates again.
        return np.array([float(f"{value:.10g}") for value in answer])
    return answer


def require_same_values(what: str, planned: Sequence[Any], found: Values) -> None:
    """Refuse a user's scheme or payoff whose values in a job are not those of the plan."""
    if not found.agrees_with(Values(*planned)):
        raise CirlabError(
            f"the constants of {what} changed during the run; run it again, and see that they "
            "depend on neither the clock nor unseeded random numbers"
        )
