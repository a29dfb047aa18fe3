"""A value with its error, and whether it can be trusted."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats

# Only these two, and a slope that bends, may be taken at face value.
SOUND = "sound"
EXACT = "exact"

NOT_APPLICABLE = "not applicable"
FAILED = "failed"
ANOTHER_EQUATION = "another equation"
INFINITE = "infinite"
NOT_RESOLVED = "not resolved"
NOT_CONVERGING = "does not converge"

# Only a slope has one of these.
BENDS = "bends"
NOT_FALLING = "not falling"
CHANGES_SIGN = "changes sign"
UNSTEADY = "falls unsteadily"
COARSE_REFERENCE = "coarse reference"

#: A slope that bends is still the right one for its range of steps.
TRUSTED = (SOUND, BENDS)


class Result(NamedTuple):
    """A value with its error. `note` explains a `status` that is not sound."""

    value: float = math.nan
    error: float = math.nan
    status: str = SOUND
    note: str = ""

    def times(self, factor: float) -> "Result":
        """This result with its value and its error multiplied by `factor`."""
        return self._replace(value=factor * self.value, error=factor * self.error)

    def if_trusted(self) -> "Result":
        """This result, but without its numbers if they cannot be trusted."""
        return self if self.status in TRUSTED else Result(status=self.status, note=self.note)


def numbers_of(results: Iterable[Result]) -> Floats:
    """A row of the values, and a row of their errors."""
    return np.array([(result.value, result.error) for result in results]).T
