"""The moments of a sample that comes a chunk at a time, and is not kept."""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.payoffs.base import power_sums

# With fewer paths behind it, a sample's variance may be off by more than a fifth.
_FEWEST_HITS = 25

RARE_VALUES = "too few paths met the payoff's rare values to trust their standard error"


class RunningMoments:
    """Sums of the first `highest` powers of a sample. `hits` and `height` need four."""

    def __init__(self, highest: int = 2) -> None:
        self.paths = 0
        self._sums = np.zeros(highest)
        self._centre = 0.0
        self._unit = 1.0

    @np.errstate(all="ignore")  # an overflow shows in the moments
    def add(self, values: Floats) -> None:
        """Add a value for each of some more paths."""
        if not self.paths:
            # Sums about a typical value do not lose a small spread to rounding, and sums in a
            # typical unit do not overflow.
            self._centre = float(values.mean())
            self._unit = float(np.abs(values).max()) or 1.0
        self._sums += power_sums((values - self._centre) / self._unit, len(self._sums))
        self.paths += len(values)

    @property
    def mean(self) -> float:
        """The sample's mean."""
        return self._centre + self._unit * float(self._sums[0]) / self.paths

    @property
    def deviation(self) -> float:
        """The standard deviation of one path's value."""
        return self._unit * math.sqrt(self._variance() * self.paths / (self.paths - 1))

    @property
    def standard_error(self) -> float:
        """That of the mean."""
        return self.deviation / math.sqrt(self.paths)

    @property
    def hits(self) -> float:
        """How many paths carry the variance. For a rare event, it is how many paths met it."""
        first, second, third, fourth = (self._sums / self.paths).tolist()
        central = fourth - 4 * first * third + 6 * first * first * (second - first * first / 2)
        variance = self._variance()
        return self.paths * variance * variance / central if central > 0 else 0.0

    @property
    def has_enough_hits(self) -> bool:
        """Whether the standard error can be trusted."""
        return self.hits >= _FEWEST_HITS

    @property
    def height(self) -> float:
        """How far from the mean those paths are. For a rare event, it is what that pays."""
        return self.deviation * math.sqrt(self.paths / self.hits) if self.hits else 0.0

    def _variance(self) -> float:
        """In the unit of the sums. That of a constant sample can round to just below zero."""
        first, second = (self._sums[:2] / self.paths).tolist()
        return max(second - first * first, 0.0)
