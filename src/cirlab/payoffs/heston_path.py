"""A user's own function of the asset's prices at the fixings."""

import math
from dataclasses import dataclass

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.remembered import forget, remembered
from cirlab.heston.explosion import exploding_spans, infinite_variance
from cirlab.model import CIR
from cirlab.payoffs.heston.base import HestonPayoff, spot_option
from cirlab.payoffs.path_function import PathFunction, PayoffError

# Prices that are multiplied by this are far beyond any strike or cap.
_SOARING = 1e4
# A payoff grows in step with the price if it grows faster than this power of the price.
_IN_STEP = 0.9


@dataclass(frozen=True, kw_only=True)
class HestonPath(HestonPayoff, PathFunction):
    """`function(prices)` gives what is paid at the horizon on each row."""

    kind = "heston_path"
    arrays = ("prices",)
    first_column = "the spot"
    terms = ("spot", "rho", "rate", "dividend")

    spot: float = spot_option()

    def pay(self, prices: Floats, model: CIR | None, horizon: float) -> Floats:
        return math.exp(-self.rate * horizon) * self.values([prices], model, horizon)

    def trial_arrays(self, model: CIR | None, horizon: float) -> list[Floats]:
        return [self.spot * self.trial_growth()]

    def check(self, model: CIR | None, horizon: float) -> None:
        # The function may read a variable that has changed since the last request.
        forget(self)
        super().check(model, horizon)

    @remembered
    def path_doubt(self, model: CIR, horizon: float) -> str | None:
        times = self.times(horizon)
        spans = exploding_spans(model, self.rho, times.tolist())
        if spans and self._grows_over(spans, model, horizon):
            return infinite_variance("the price", times[-1], has_a_put=False)
        return None

    def _grows_over(self, spans: list[tuple[float, float]], model: CIR, horizon: float) -> bool:
        """Whether it gains as much as the price does, when that soars over one of these spans."""
        (prices,) = self.trial_arrays(model, horizon)
        # The rows take the spans in turn.
        starts, ends = np.resize(spans, (len(prices), 2)).T[:, :, np.newaxis]
        progress = np.clip((self.times(horizon) - starts) / (ends - starts), 0, 1)
        sizes = []
        for factor in (_SOARING, _SOARING**2):
            try:
                sizes.append(np.abs(self.pay(prices * factor**progress, model, horizon)).max())
            except PayoffError:
                return False  # it was not written for such prices, so nothing is known
        # From the first to the second, a bounded payoff hardly grows, and a call by `_SOARING`.
        return bool(sizes[1] > _SOARING**_IN_STEP * sizes[0])
