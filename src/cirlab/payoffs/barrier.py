"""Calls and puts with a barrier that is watched at the fixings, in Heston's model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.options import option
from cirlab.heston.asset import asset_price
from cirlab.heston.fixings import fixing_times
from cirlab.model import CIR
from cirlab.payoffs.heston.base import spacing_of
from cirlab.payoffs.heston.path import PathOption

_KNOCKS = ("out", "in")


@dataclass(frozen=True, kw_only=True)
class BarrierCall(PathOption):
    """An option on the price at the last fixing. A fixing at or beyond the barrier knocks it."""

    kind = "barrier_call"
    has_a_put = False
    caveat = (
        "The barrier is watched only at the fixings. One that is watched all the time has another "
        "price, and this advice does not cover it."
    )

    barrier: float = option("a level of the price, below or above the spot", check=asset_price)
    knock: str = option(
        "out if the barrier ends the option (the default), or in if it starts it",
        "out",
        check=partial(checks.one_of, valid=_KNOCKS),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.barrier == self.spot:
            raise CirlabError("barrier must be below the spot, or above it")
        if self._is_capped and self.sign * (self.barrier - self.strike) <= 0:
            raise CirlabError(f"the {self.title} is knocked out wherever it would pay")

    @property
    def is_down(self) -> bool:
        """Whether the barrier is below the spot."""
        return self.barrier < self.spot

    @property
    def title(self) -> str:
        style = f"{'down' if self.is_down else 'up'}-and-{self.knock}"
        return f"{style} {self.side} struck at {self.strike:g} with a barrier at {self.barrier:g}"

    @property
    def is_unbounded(self) -> bool:
        return super().is_unbounded and not self._is_capped

    def amount(self, prices: Floats) -> Floats:
        if self.is_down:
            knocked = prices[:, 1:].min(axis=1) <= self.barrier
        else:
            knocked = prices[:, 1:].max(axis=1) >= self.barrier
        is_alive = knocked if self.knock == "in" else ~knocked
        return np.where(is_alive, np.maximum(self.sign * (prices[:, -1] - self.strike), 0), 0.0)

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        expiry = float(fixing_times(self.fixings, horizon)[-1])
        return spacing_of(self.strike, model, expiry, averaged=1)

    @property
    def _is_capped(self) -> bool:
        """Whether a barrier ends it on the side where it gains."""
        return self.knock == "out" and self.is_down == (self.sign < 0)


class BarrierPut(BarrierCall):
    """The put with such a barrier."""

    kind = "barrier_put"
    sign = -1
