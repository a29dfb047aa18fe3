"""A value with its error: how it was found, and whether it can be trusted."""

import math
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from cirlab.base.arrays import Floats


class Method(StrEnum):
    """How a value was found. A sample's error is one standard error, and any other is a bound."""

    EXACT_LAW = "exact law"
    QUADRATURE = "quadrature"
    MONTE_CARLO = "monte_carlo"


class Status(StrEnum):
    """Whether a value can be taken as it is. Datasets store these words, so they must stay."""

    SOUND = "sound"
    EXACT = "exact"

    NOT_APPLICABLE = "not applicable"
    FAILED = "failed"
    ANOTHER_EQUATION = "another equation"
    INFINITE = "infinite"
    NOT_RESOLVED = "not resolved"
    NOT_CONVERGING = "does not converge"

    # Only a sample has one of these.
    RARE = "rare"
    HEAVY_TAILS = "heavy tails"

    # Only a slope has one of these.
    BENDS = "bends"
    NOT_FALLING = "not falling"
    CHANGES_SIGN = "changes sign"
    UNSTEADY = "falls unsteadily"
    COARSE_REFERENCE = "coarse reference"


#: A slope that bends is still the right one for its range of steps.
TRUSTED = (Status.SOUND, Status.BENDS)


class Estimate(NamedTuple):
    """A value with its error. `note` is for people: code reads `status` and `method`."""

    value: float = math.nan
    error: float = math.nan
    status: Status = Status.SOUND
    note: str = ""
    method: Method = Method.QUADRATURE

    @classmethod
    def sampled(cls, value: float, standard_error: float) -> Self:
        """A sound value from a sample."""
        return cls(value, standard_error, method=Method.MONTE_CARLO)

    @property
    def is_sampled(self) -> bool:
        """Whether `error` is one standard error. If not, it is a bound."""
        return self.method == Method.MONTE_CARLO

    @property
    def is_sound(self) -> bool:
        """Whether nothing is known against it."""
        return self.status == Status.SOUND

    def margin(self, standard_errors: float) -> float:
        """How far the truth may be, if a sample's noise is within so many `standard_errors`."""
        return standard_errors * self.error if self.is_sampled else self.error

    def marked(self, status: Status, note: str) -> Self:
        """The same numbers, with this status and the reason for it."""
        return self._replace(status=status, note=note)

    def less(self, other: "Estimate") -> Self:
        """The difference from `other`, with both errors."""
        return self._replace(value=self.value - other.value, error=self.error + other.error)

    def times(self, factor: float) -> Self:
        """With its value and its error multiplied by `factor`."""
        return self._replace(value=factor * self.value, error=factor * self.error)

    def if_trusted(self) -> Self:
        """Without its numbers, if they cannot be trusted."""
        return self if self.status in TRUSTED else self._replace(value=math.nan, error=math.nan)

    def not_negative(self) -> Self:
        """For a value that cannot be negative, 0 in place of one that is so only by its error."""
        return self._replace(value=0.0) if -self.error <= self.value < 0 else self


def missing(status: Status, why: str) -> Estimate:
    """No value, for this reason."""
    return Estimate(status=status, note=why)


def numbers_of(estimates: Iterable[Estimate]) -> Floats:
    """A row of the values, and a row of their errors."""
    return np.array([(each.value, each.error) for each in estimates]).T
