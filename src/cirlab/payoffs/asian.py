"""Calls and puts on the arithmetic average of the asset's price, in Heston's model."""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.heston.fixings import fixing_times
from cirlab.model import CIR
from cirlab.payoffs.heston.base import spacing_of
from cirlab.payoffs.heston.path import PathOption
from cirlab.schemes.base import Scheme


class AsianCall(PathOption):
    """The average is over the fixings, and leaves out today's price."""

    kind = "asian_call"

    @property
    def title(self) -> str:
        return f"Asian {self.side} struck at {self.strike:g}"

    def amount(self, prices: Floats) -> Floats:
        average = prices[:, 1:].mean(axis=1)
        return np.maximum(self.sign * (average - self.strike), 0)

    def sampled(self, x: Floats, factors: Floats, model: CIR, horizon: float) -> Floats:
        """A call with no finite variance is sampled as the put, by put-call parity."""
        if not self.path_doubt(model, horizon):
            return self.pay(factors, model, horizon)
        put = np.maximum(self.strike - factors[:, 1:].mean(axis=1), 0)
        forward = self.spot * np.exp(self.drift * fixing_times(self.fixings, horizon)).mean()
        by_parity: Floats = put + forward - self.strike
        return math.exp(-self.rate * horizon) * by_parity

    def why_no_sample(self, scheme: Scheme, model: CIR, horizon: float) -> str | None:
        # Parity needs the scheme's forward.
        return None if self.keeps_forward(scheme, model) else self.path_doubt(model, horizon)

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        return spacing_of(self.strike, model, horizon, averaged=self.fixings)


class AsianPut(AsianCall):
    """The put on that average."""

    kind = "asian_put"
    sign = -1
