"""Alfonsi's second-order scheme."""

from math import exp, inf, sqrt
from statistics import NormalDist
from sys import float_info

from cirlab.engine.special import log_over_tail
from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme
from cirlab.schemes.ninomiya_victoir import NinomiyaVictoir
from cirlab.schemes.shifted_square import shifted_square

TOP_SIXTH = NormalDist().inv_cdf(5 / 6)


class AlfonsiSecondOrder(Scheme):
    """Weak order 2 for all parameters. For σ² ≤ 4αμ it is Ninomiya–Victoir. Beyond that it bounds
    the noise by a three-point law, and near zero matches two moments with a two-point law.
    """

    method = "alfonsi_second_order"
    source = "Alfonsi (2010)"
    weak_order = "2"
    strong_order = "as Ninomiya–Victoir for δ ≥ 1; none for δ < 1"
    relative_cost = 4
    # Three-point noise does not follow w, which the left-point rule would give to the price.
    log_step = "bridge"

    def simplest_on(self, model: CIR) -> Scheme:
        # A subclass may have changed the step.
        return NinomiyaVictoir() if model.c >= 0 and type(self) is AlfonsiSecondOrder else self

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        exact = model.moment_map(dt)
        jump = sqrt(3 * dt)  # the three-point noise is −jump, 0 or jump
        # From below this state, the three-point step could end below zero.
        threshold = 0.0
        if model.c < 0:
            growth = exp(model.alpha * dt / 2) if model.alpha * dt < 1000 else inf
            loss = -model.c * model.psi(dt / 2)
            threshold = growth * (loss + (sqrt(growth * loss) + model.sigma * jump / 2) ** 2)
        return {
            **NinomiyaVictoir().constants(model, dt),
            "threshold": min(threshold, float_info.max),
            "jump": jump,
            "to_unit": 1 / sqrt(dt),
            "inflow": exact.intercept,
            "variance_slope": exact.variance_slope,
            "variance_intercept": exact.variance_intercept,
        }

    @staticmethod
    def advance(
        x: float,
        w: float,
        slope: float,
        shift: float,
        noise: float,
        added: float,
        threshold: float,
        jump: float,
        to_unit: float,
        inflow: float,
        variance_slope: float,
        variance_intercept: float,
    ) -> float:
        """The three-point step above the threshold, and the two-point law below it."""
        if threshold == 0:
            return shifted_square(x, w, slope, shift, noise, added)
        # Both steps are computed and one is kept, which lets the loop over paths vectorise.
        z = w * to_unit
        three_point = jump if z > TOP_SIXTH else -jump if z < -TOP_SIXTH else 0.0
        unclipped = shifted_square(max(x, threshold), three_point, slope, shift, noise, added)
        # The lowest outcome at the threshold is exactly 0, which rounding could undercut.
        far = max(unclipped, 0.0)

        mean = slope * x + inflow
        variance = variance_slope * x + variance_intercept
        second_moment = mean * mean + variance
        # The higher of the two points has the chance part/whole. Each point gives half the mean.
        part = 0.5 * mean * mean
        whole = second_moment + sqrt(variance * second_moment)
        takes_higher = log_over_tail(part, whole, z) > 0
        near = 0.5 * mean * whole / (part if takes_higher else whole - part)
        return far if x >= threshold else near

    def moment_map(self, model: CIR, dt: float) -> MomentMap | None:
        return NinomiyaVictoir().moment_map(model, dt) if model.c >= 0 else None
