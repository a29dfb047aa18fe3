"""The simulation of Experiments 3 and 4: sums of powers, and of negative values, at every time."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.layout import MOMENT_SUMS
from cirlab.simulation.design import Design, Sampler, require_recordable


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
        return MOMENT_SUMS * self.counts[0]

    def sampler(self) -> Sampler:
        # These import numba, which the workflow's plan must not.
        from cirlab.experiments.moments.observer import PowerObserver
        from cirlab.simulation.driver import Driver
        from cirlab.simulation.scheme_paths import scheme_runs

        driver = Driver(self, scheme_runs(self), self.counts, whole_chunk=True)
        means = self.model.mean(self.times[1:])
        return lambda chunk: driver.sums_over(chunk, PowerObserver(len(self.schemes), means))
