"""The shape that several schemes share: (√(slope·x + shift) + noise·w)² + added."""

from math import sqrt

from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme
from cirlab.schemes.conditions import low_volatility


def shifted_square(
    x: float, w: float, slope: float, shift: float, noise: float, added: float
) -> float:
    """(√(slope·x + shift) + noise·w)² + added."""
    root = sqrt(slope * x + shift) + noise * w
    return root * root + added


class ShiftedSquare(Scheme):
    """A subclass gives the four constants. All are non-negative, and so is the step."""

    needs = "σ² ≤ 4αμ"

    advance = staticmethod(shifted_square)

    def why_not(self, model: CIR, dt: float) -> str | None:
        return low_volatility(model)

    def moment_map(self, model: CIR, dt: float) -> MomentMap:
        slope, shift, noise, added = self.arguments(model, dt)
        return MomentMap.of_square(slope=slope, shift=shift, noise=noise**2 * dt, added=added)
