"""The zero-coupon bond."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import NUMBER
from cirlab.model import CIR
from cirlab.payoffs.base import closed_form
from cirlab.payoffs.terminal import Terminal
from cirlab.payoffs.weighted_law import WeightedLaw


class BondPrice(Terminal):
    """E exp(−∫X), the price of a bond that pays 1 at the horizon."""

    kind = "bond_price"
    value_units = NUMBER
    discounted = True

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        return np.ones_like(x)

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        return closed_form(law.mass)
