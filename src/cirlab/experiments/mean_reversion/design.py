"""What decides the outcome of the simulation of moments over time."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.simulation.design import Design, require_recordable


class Moments(Design):
    """Every scheme at one step size, observed after each step."""

    name = "moments"
    step_sizes = (1, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_recordable(len(self.schemes), self.counts[0])

    @property
    def times(self) -> Floats:
        """The time of each step, from 0 to the horizon."""
        return np.linspace(0, self.horizon, self.counts[0] + 1)

    @property
    def sums_per_scheme(self) -> int:
        return 5 * self.counts[0]
