"""Calls and puts on X at the horizon. If X is a variance, these are variance options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.options import option
from cirlab.base.units import OF_X
from cirlab.model import CIR
from cirlab.payoffs.base import closed_form
from cirlab.payoffs.terminal import Terminal
from cirlab.payoffs.weighted_law import WeightedLaw


@dataclass(frozen=True, kw_only=True)
class Call(Terminal):
    """E (X − strike)⁺, not discounted."""

    kind = "call"
    value_units = OF_X
    is_price = True
    precision = 1e-8
    sign: ClassVar[int] = 1

    strike: float = option("an option's strike", check=checks.non_negative)

    @property
    def title(self) -> str:
        return f"{self.kind} struck at {self.strike:g}"

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        return np.maximum(self.sign * (x - self.strike), 0)

    def least_scale(self, model: CIR, horizon: float) -> float:
        return 1e-4 * math.sqrt(model.variance(horizon))

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        return math.sqrt(model.variance(horizon)) / 4

    def kinks(self, model: CIR, horizon: float) -> Sequence[float]:
        return [self.strike]

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        exercised = partial(law.beyond, self.strike, upper=self.sign > 0)
        # The mean of X over a tail of its χ² law comes from the same tail with more degrees.
        from_centre = law.centre * exercised(more_degrees=4)
        from_degrees = law.delta * law.scale * exercised(more_degrees=2)
        held = from_centre + from_degrees
        paid = self.strike * exercised()
        return closed_form(self.sign * (held - paid), size=100 * max(held, paid)).not_negative()


class Put(Call):
    """E (strike − X)⁺, not discounted."""

    kind = "put"
    sign = -1
