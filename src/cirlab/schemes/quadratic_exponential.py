"""The quadratic-exponential scheme, QE."""

from math import sqrt

from cirlab.engine.special import log_over_tail
from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme

#: The squared normal serves while the variance is at most this many times the squared mean.
SWITCH = 1.5


class QuadraticExponential(Scheme):
    """Andersen's QE: matches the mean and variance with a squared normal or, near zero, with an
    atom at zero and an exponential tail.
    """

    method = "quadratic_exponential"
    source = "Andersen (2008)"
    weak_order = "exact for the mean and variance"
    log_step = "bridge"
    relative_cost = 4

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        return {**model.moment_map(dt)._asdict(), "to_unit": 1 / sqrt(dt)}

    @staticmethod
    def advance(
        x: float,
        w: float,
        slope: float,
        intercept: float,
        variance_slope: float,
        variance_intercept: float,
        to_unit: float,
    ) -> float:
        """A draw with the model's conditional mean and variance."""
        mean = slope * x + intercept
        variance = variance_slope * x + variance_intercept
        z = w * to_unit
        # Both branches are computed and one is kept, which lets the loop over paths vectorise.
        # This is m(b + Z)²/(1 + b²), rearranged to need one division and survive a tiny variance.
        centre = sqrt(abs(mean * mean - 0.5 * variance))
        root = sqrt(centre) + sqrt(0.5 * variance / (mean + centre)) * z
        # The exponential's mean is m/(1 − p), where p is the chance of zero.
        tail_mean = (mean * mean + variance) / (2 * mean)
        exponential = tail_mean * max(log_over_tail(mean, tail_mean, z), 0.0)
        return root * root if variance <= SWITCH * mean * mean else exponential

    def moment_map(self, model: CIR, dt: float) -> MomentMap:
        return model.moment_map(dt)
