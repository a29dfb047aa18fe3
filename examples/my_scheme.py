from math import sqrt

import cirlab


class MyMilstein(cirlab.Scheme):
    """The fully implicit Milstein scheme, written as you would write your own."""

    needs = "σ² ≤ 4αμ"

    def why_not(self, model: cirlab.CIR, dt: float) -> str | None:
        return "needs σ² ≤ 4αμ" if model.delta < 1 else None

    @staticmethod
    def advance(x: float, w: float, alpha: float, c: float, sigma: float, dt: float) -> float:
        root = sqrt(x) + sigma / 2 * w
        return (root * root + c * dt) * (1 / (1 + alpha * dt))
