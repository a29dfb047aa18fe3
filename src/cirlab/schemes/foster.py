"""The splitting of Foster, dos Reis and Strange."""

from math import exp, sqrt

from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme
from cirlab.schemes.conditions import low_volatility

ROOT_3 = sqrt(3)


class Foster(Scheme):
    """Three flows of the drift around two of the noise, which follow the step's Lévy area too.

    Choose it when each path must be accurate and δ is large. It also serves as a strong reference.
    """

    method = "foster"
    source = "Foster, dos Reis and Strange, arXiv:2210.17543"
    needs = "σ² ≤ 4αμ"
    weak_order = "2 measured; 4 for the mean and variance"
    strong_order = "3/2 measured for large δ"
    relative_cost = 2

    def why_not(self, model: CIR, dt: float) -> str | None:
        return low_volatility(model)

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        # The drift flows for the time `outer`, then `inner`, and then `outer` again.
        outer = (3 - ROOT_3) / 6 * dt
        inner = dt / ROOT_3
        return {
            "outer_decay": exp(-model.alpha * outer),
            "outer_inflow": model.c * model.psi(outer),
            "inner_decay": exp(-model.alpha * inner),
            "inner_inflow": model.c * model.psi(inner),
            "half_sigma": model.sigma / 2,
        }

    @staticmethod
    def advance(
        x: float,
        w: float,
        levy_area: float,
        outer_decay: float,
        outer_inflow: float,
        inner_decay: float,
        inner_inflow: float,
        half_sigma: float,
    ) -> float:
        """Drift, noise, drift, noise and drift, each solved exactly."""
        half = 0.5 * w
        tilt = ROOT_3 * levy_area
        root = sqrt(outer_decay * x + outer_inflow) + half_sigma * (half + tilt)
        root = sqrt(inner_decay * (root * root) + inner_inflow) + half_sigma * (half - tilt)
        return outer_decay * (root * root) + outer_inflow

    def moment_map(self, model: CIR, dt: float) -> MomentMap:
        arguments = self.arguments(model, dt)
        _area, outer_decay, outer_inflow, inner_decay, inner_inflow, half_sigma = arguments
        # The two flows of the noise run on independent N(0, Δ/2) increments.
        noise = half_sigma**2 * dt / 2
        first = MomentMap.of_square(slope=outer_decay, shift=outer_inflow, noise=noise, added=0)
        second = MomentMap.of_square(slope=inner_decay, shift=inner_inflow, noise=noise, added=0)
        last_drift = MomentMap(outer_decay, outer_inflow, variance_slope=0, variance_intercept=0)
        return first.then(second).then(last_drift)
