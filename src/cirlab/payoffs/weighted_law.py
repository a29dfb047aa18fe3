"""The law of X at the horizon, with each path weighted by its discount or not at all."""

import math
from typing import NamedTuple

from cirlab.model import CIR


class WeightedLaw(NamedTuple):
    """`mass` times the law of `scale`·χ²(`delta`, `centre`/`scale`).

    Discounting turns one such law into another.
    """

    delta: float
    scale: float
    centre: float
    mass: float = 1.0

    @classmethod
    def of_model(cls, model: CIR, horizon: float, discounted: bool) -> "WeightedLaw":
        """The model's own law, with paths weighted by exp(−∫X) if `discounted`."""
        if not discounted:
            scale = model.sigma**2 * model.psi(horizon) / 4
            centre = math.exp(-model.alpha * horizon) * model.x0
            return cls(delta=model.delta, scale=scale, centre=centre)
        gamma = math.hypot(model.alpha, math.sqrt(2) * model.sigma)
        decay = math.exp(-gamma * horizon)
        rise = -math.expm1(-gamma * horizon)  # 1 − decay, without the cancellation
        divisor = 2 * gamma * decay + (model.alpha + gamma) * rise
        return cls(
            delta=model.delta,
            scale=model.sigma**2 * rise / (2 * divisor),
            centre=(2 * gamma / divisor) ** 2 * decay * model.x0,
            mass=float(model.bond_price(horizon)),
        )

    @property
    def mean(self) -> float:
        """The mean, without the mass."""
        return self.delta * self.scale + self.centre

    def tilted(self, rate: float) -> "WeightedLaw":
        """The law with a further weight of exp(−rate·X)."""
        extra = 2 * rate * self.scale
        exponent = self.delta / 2 * math.log1p(extra) + rate * self.centre / (1 + extra)
        return WeightedLaw(
            delta=self.delta,
            scale=self.scale / (1 + extra),
            centre=self.centre / (1 + extra) ** 2,
            mass=self.mass * math.exp(-exponent),
        )

    def beyond(self, level: float, upper: bool, more_degrees: int = 0) -> float:
        """The weight above `level` if `upper`, and else below it. `more_degrees` adds to δ."""
        from cirlab.model.noncentral_chi2 import ncx2

        chance = ncx2.sf if upper else ncx2.cdf
        degrees = self.delta + more_degrees
        noncentrality = self.centre / self.scale
        return self.mass * float(chance(level / self.scale, degrees, noncentrality))
