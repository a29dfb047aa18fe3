"""Closed-form moments of any step whose conditional mean and variance are affine."""

import math
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats


class MomentMap(NamedTuple):
    """Mean and variance one step after `x`. The variance is NaN where it has no such form."""

    slope: float
    intercept: float
    variance_slope: float = math.nan
    variance_intercept: float = math.nan

    @classmethod
    def of_square(cls, slope: float, shift: float, noise: float, added: float) -> "MomentMap":
        """For (√(slope·x + shift) + √noise·Z)² + added, with Z standard normal."""
        return cls(
            slope=slope,
            intercept=shift + noise + added,
            variance_slope=4 * noise * slope,
            variance_intercept=noise * (4 * shift + 2 * noise),
        )

    def then(self, later: "MomentMap") -> "MomentMap":
        """This step followed by `later`, whose noise is independent of it."""
        # The later step keeps this share of the variance, and adds its own.
        kept = later.slope**2
        return MomentMap(
            slope=later.slope * self.slope,
            intercept=later.mean(self.intercept),
            variance_slope=kept * self.variance_slope + later.variance_slope * self.slope,
            variance_intercept=kept * self.variance_intercept + later.variance(self.intercept),
        )

    def mean(self, x: float) -> float:
        """The mean one step after `x`."""
        return self.slope * x + self.intercept

    def variance(self, x: float) -> float:
        """The variance one step after `x`."""
        return self.variance_slope * x + self.variance_intercept

    def curves(self, x0: float, steps: int) -> tuple[Floats, Floats]:
        """The first and second moments at steps 0 to `steps`."""
        means = [x0]
        variances = [0.0]
        for _ in range(steps):
            kept_variance = self.slope * self.slope * variances[-1]
            variances.append(kept_variance + self.variance(means[-1]))
            means.append(self.mean(means[-1]))
        return np.array(means), np.square(means) + variances

    def final_mean(self, x0: float, steps: int) -> float:
        """The mean after `steps` steps from `x0`."""
        if self.slope == 1:
            return x0 + steps * self.intercept
        power = self.slope**steps
        return power * x0 + self.intercept * (1 - power) / (1 - self.slope)

    def limits(self) -> tuple[float, float]:
        """The long-run first and second moments, NaN if the recurrence does not settle."""
        if abs(self.slope) >= 1:
            return math.nan, math.nan
        mean = self.intercept / (1 - self.slope)
        variance = self.variance(mean) / (1 - self.slope**2)
        return mean, mean**2 + variance
