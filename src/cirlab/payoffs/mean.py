"""The mean."""

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import OF_X
from cirlab.model import CIR
from cirlab.payoffs.base import closed_form
from cirlab.payoffs.terminal import Terminal


class Mean(Terminal):
    """E X at the horizon."""

    kind = "mean"
    value_units = OF_X

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        return x

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return closed_form(model.mean(horizon))
