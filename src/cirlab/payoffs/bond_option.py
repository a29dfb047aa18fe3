"""Calls and puts on a zero-coupon bond, which are floorlets and caplets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.estimate import Estimate
from cirlab.base.options import option
from cirlab.base.units import NUMBER
from cirlab.model import CIR
from cirlab.payoffs.base import closed_form
from cirlab.payoffs.terminal import Terminal
from cirlab.payoffs.weighted_law import WeightedLaw


@dataclass(frozen=True, kw_only=True)
class BondCall(Terminal):
    """The right to buy, at the horizon and for `strike`, a bond that pays 1 at `maturity`."""

    kind = "bond_call"
    value_units = NUMBER
    is_price = True
    precision = 1e-8
    discounted = True
    sign: ClassVar[int] = 1

    strike: float = option("an option's strike", check=checks.positive)
    maturity: float = option("when the bond under an option matures")

    @property
    def title(self) -> str:
        return f"{super().title} struck at {self.strike:g}"

    def check(self, model: CIR | None, horizon: float) -> None:
        if self.maturity <= horizon:
            raise CirlabError(
                f"the bond's maturity, {self.maturity:g}, must be after the option's expiry, "
                f"which is the horizon, {horizon:g}"
            )

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        level, slope = model.bond_exponents(self.maturity - horizon)
        return np.maximum(self.sign * (np.exp(level - slope * x) - self.strike), 0)

    def least_scale(self, model: CIR, horizon: float) -> float:
        return 1e-5 * float(model.bond_price(self.maturity))

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        _, slope = model.bond_exponents(self.maturity - horizon)
        return self.strike * float(slope) * math.sqrt(model.variance(horizon)) / 4

    def kinks(self, model: CIR, horizon: float) -> Sequence[float]:
        level, slope = model.bond_exponents(self.maturity - horizon)
        return [(level - math.log(self.strike)) / slope]

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        level, slope = model.bond_exponents(self.maturity - horizon)
        # The bond is worth more than the strike when the rate is below this one.
        (rate,) = self.kinks(model, horizon)
        is_put = self.sign < 0
        # Today's values of the bond and of the strike, on the paths where the option is exercised.
        held = math.exp(level) * law.tilted(slope).beyond(rate, upper=is_put)
        paid = self.strike * law.beyond(rate, upper=is_put)
        return closed_form(self.sign * (held - paid), size=100 * max(held, paid)).not_negative()


class BondPut(BondCall):
    """The right to sell that bond. A caplet at the rate R is 1/K puts at K = 1/(1 + R·period)."""

    kind = "bond_put"
    sign = -1
