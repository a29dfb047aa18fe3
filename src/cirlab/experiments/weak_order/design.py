"""What decides the outcome of the weak-order simulation."""

import math

from cirlab.base import checks
from cirlab.simulation.design import Design


class WeakOrder(Design):
    """Every scheme at two or more step sizes, on common Brownian paths."""

    name = "weak_order"
    step_sizes = (2, checks.MAX_STEP_SIZES)

    @property
    def finest_count(self) -> int:
        return math.lcm(*self.counts)
