"""How one measurement bears on a claim: for it, against it, or too noisy to say."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist

from cirlab.base.formatting import with_error

#: The chance that any interval in a whole audit misses its true value.
FAMILY_ERROR = 0.01

#: A gap is open if it is surely above this share of a standard deviation, and closed if surely
#: below it. One threshold serves both, so more accuracy can settle a verdict but never flip it.
GAP_SEEN = 1e-6


@dataclass(frozen=True)
class Measure:
    """A sampled value has a standard error `se`, which is infinite where the sample gives none.

    A value by quadrature has an `error` estimate, and may have the sampled one `beside` it.
    """

    name: str
    value: float
    se: float = 0.0
    error: float = 0.0
    beside: "Measure | None" = None
    #: Why `se` is infinite, if it is.
    doubt: str = "lost in noise"

    def __str__(self) -> str:
        if math.isinf(self.se) and math.isnan(self.value):
            return f"{self.name} {self.doubt}"
        if math.isinf(self.se):
            return f"{self.name} {self.value:.2g} ({self.doubt})"
        if not self.error:
            return f"{self.name} {with_error(self.value, self.se)}"
        beside = f"; {self.beside}" if self.beside else ""
        return f"{self.name} {self.value:.4g} (quadrature's error {self.error:.1g}{beside})"


@dataclass(frozen=True)
class Check:
    """`decide` maps an interval for the measure to True, False or None (cannot tell)."""

    measure: Measure
    decide: Callable[[float, float], bool | None]

    def outcome(self, z: float) -> bool | None:
        """The decision on an interval of `z` standard errors about the measure."""
        value = self.measure.value
        margin = z * self.measure.se + self.measure.error
        if not math.isfinite(value + margin):
            return None
        return self.decide(value - margin, value + margin)


def standard_errors(comparisons: int) -> float:
    """The half-width, in standard errors, of each of this many intervals (Bonferroni's rule)."""
    return NormalDist().inv_cdf(1 - FAMILY_ERROR / (2 * max(comparisons, 1)))


def between(measure: Measure, least: float, most: float = math.inf) -> Check:
    """Whether the measure lies from `least` to `most`."""

    def decide(low: float, high: float) -> bool | None:
        if least <= low and high <= most:
            return True
        if high < least or most < low:
            return False
        return None

    return Check(measure, decide)


def near(measure: Measure, target: float, tolerance: float) -> Check:
    """Whether the measure is within `tolerance` of `target`."""
    return between(measure, target - tolerance, target + tolerance)


def vanishes(gap: Measure, deviation: float) -> Check:
    """Whether a gap is zero, on the scale of one path's standard `deviation`."""
    return near(gap, target=0, tolerance=GAP_SEEN * deviation)


def opposite(check: Check) -> Check:
    """A check that holds where `check` fails."""

    def decide(low: float, high: float) -> bool | None:
        outcome = check.decide(low, high)
        return None if outcome is None else not outcome

    return replace(check, decide=decide)
