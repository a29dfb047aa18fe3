"""The second moment."""

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import OF_X_SQUARED
from cirlab.model import CIR
from cirlab.payoffs.base import closed_form
from cirlab.payoffs.terminal import Terminal


class SecondMoment(Terminal):
    """E X² at the horizon."""

    kind = "second_moment"
    value_units = OF_X_SQUARED

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        return x * x

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return closed_form(model.second_moment(horizon))
