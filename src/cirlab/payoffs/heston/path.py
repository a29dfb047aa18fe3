"""What the payoffs on the asset's path share, if they have no formula and are always sampled."""

import math
from dataclasses import dataclass
from typing import ClassVar

from cirlab.base.arrays import Floats
from cirlab.heston.fixings import Fixings
from cirlab.model import CIR
from cirlab.payoffs.heston.base import HestonPayoff, spot_option, strike_option
from cirlab.payoffs.on_fixings import fixings_option


@dataclass(frozen=True, kw_only=True)
class PathPayoff(HestonPayoff):
    """A payment at the horizon that the prices at the fixings decide. A subclass gives `amount`."""

    is_price = True
    has_formula = False

    spot: float = spot_option()
    fixings: Fixings = fixings_option()

    def amount(self, prices: Floats) -> Floats:
        """What is paid on each row of `prices`, which holds the spot and then the fixings."""
        raise NotImplementedError

    def pay(self, prices: Floats, model: CIR | None, horizon: float) -> Floats:
        return math.exp(-self.rate * horizon) * self.amount(prices)


@dataclass(frozen=True, kw_only=True)
class PathOption(PathPayoff):
    """A call or a put among them."""

    #: 1 for a call, and −1 for a put.
    sign: ClassVar[int] = 1

    strike: float = strike_option()

    @property
    def is_unbounded(self) -> bool:
        return self.sign > 0

    @property
    def side(self) -> str:
        """Its kind, in a word."""
        return "call" if self.sign > 0 else "put"
