"""The scheme E(λ)."""

from dataclasses import dataclass
from math import sqrt

from cirlab.base import checks
from cirlab.base.options import check_options, option
from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme
from cirlab.schemes.conditions import low_volatility, step_below


@dataclass(frozen=True)
class AlfonsiExplicit(Scheme):
    """Alfonsi's explicit family E(λ). The paper uses E(0)."""

    method = "alfonsi_explicit"
    source = "Alfonsi (2005)"
    needs = "0 ≤ λ ≤ αμ − σ²/4, Δ < 2/α"
    weak_order = "1"
    strong_order = "at least logarithmic"

    lam: float = option("λ, the weight on w² − Δ", 0.0, check=checks.non_negative)

    def __post_init__(self) -> None:
        check_options(self)

    def why_not(self, model: CIR, dt: float) -> str | None:
        if 0 <= model.c < self.lam:
            return f"needs λ ≤ αμ − σ²/4 = {model.c:.6g}, but lam = {self.lam:.6g}"
        return low_volatility(model) or step_below(dt, 2 / model.alpha, "2/α")

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        return {
            "shrink": 1 - model.alpha * dt / 2,
            "noise": model.sigma / (2 - model.alpha * dt),
            "added": (model.c - self.lam) * dt,
            "lam": self.lam,
        }

    @staticmethod
    def advance(x: float, w: float, shrink: float, noise: float, added: float, lam: float) -> float:
        """A square, plus terms that are not negative."""
        root = shrink * sqrt(x) + noise * w
        return root * root + added + lam * (w * w)

    def moment_map(self, model: CIR, dt: float) -> MomentMap:
        shrink, noise, added, lam = self.arguments(model, dt)
        from_w_squared = (noise**2 + lam) * dt  # the mean of the step's terms in w²
        return MomentMap(
            slope=shrink**2,
            intercept=added + from_w_squared,
            variance_slope=4 * (shrink * noise) ** 2 * dt,
            variance_intercept=2 * from_w_squared**2,
        )
