"""The θ-Milstein schemes."""

from dataclasses import dataclass
from math import sqrt

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.base.options import check_options, option
from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme
from cirlab.schemes.conditions import low_volatility


def _at_least_one(name: str, value: object) -> None:
    theta = checks.finite(name, value)
    if theta < 1:
        raise CirlabError(f"theta_milstein needs {name} ≥ 1, not {theta:g}")


@dataclass(frozen=True)
class ThetaMilstein(Scheme):
    """The paper's scheme: Milstein, with weight θ on the implicit drift.

    Non-negative and mean-reverting at any step. θ = 1 has the smallest moment errors of the
    family.
    """

    method = "theta_milstein"
    source = "Llamazares-Elias and Tocino, the paper on θ-Milstein schemes"
    needs = "θ ≥ 1, σ² ≤ 4αμ"
    weak_order = "1"
    strong_order = "at least logarithmic"

    theta: float = option("the weight on the implicit drift", 1.0, check=_at_least_one)

    def __post_init__(self) -> None:
        check_options(self)

    def why_not(self, model: CIR, dt: float) -> str | None:
        return low_volatility(model)

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        return {
            "kept": model.alpha * dt * (self.theta - 1),
            "added": model.c * dt,
            "half_sigma": model.sigma / 2,
            "damping": 1 / (1 + model.alpha * self.theta * dt),
        }

    @staticmethod
    def advance(
        x: float, w: float, kept: float, added: float, half_sigma: float, damping: float
    ) -> float:
        """Milstein's step, solved for the implicit part of the drift."""
        # A sum of non-negative terms: the expanded form can round below zero when δ = 1.
        root = sqrt(x) + half_sigma * w
        return (kept * x + added + root * root) * damping

    def moment_map(self, model: CIR, dt: float) -> MomentMap:
        kept, added, half_sigma, damping = self.arguments(model, dt)
        square = MomentMap.of_square(damping, 0, damping * half_sigma**2 * dt, damping * added)
        return square._replace(slope=damping * (1 + kept))
