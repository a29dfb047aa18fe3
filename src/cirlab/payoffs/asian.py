"""Calls and puts on the arithmetic average of the asset's price, in Heston's model."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.payoffs.heston.base import spacing_of
from cirlab.payoffs.heston.path import PathOption


class AsianCall(PathOption):
    """The average is over the fixings, and leaves out today's price."""

    kind = "asian_call"

    @property
    def title(self) -> str:
        return f"Asian {self.side} struck at {self.strike:g}"

    def amount(self, prices: Floats) -> Floats:
        average = prices[:, 1:].mean(axis=1)
        return np.maximum(self.sign * (average - self.strike), 0)

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        return spacing_of(self.strike, model, horizon, averaged=self.fixings)


class AsianPut(AsianCall):
    """The put on that average."""

    kind = "asian_put"
    sign = -1
