"""Experiment 1's simulation: errors of the mean, with and without the control variate."""

import math

from cirlab.base import checks
from cirlab.simulation.design import Design, Sampler


class WeakOrder(Design):
    """Every scheme at two or more step sizes, on common Brownian paths."""

    name = "weak_order"
    step_sizes = (2, checks.MAX_STEP_SIZES)

    @property
    def finest_count(self) -> int:
        return math.lcm(*self.counts)

    def sampler(self) -> Sampler:
        # These import numba, which the workflow's plan must not.
        from cirlab.experiments.weak_order.observer import ErrorObserver, control_weights
        from cirlab.simulation.driver import Driver
        from cirlab.simulation.scheme_paths import scheme_runs

        driver = Driver(self, scheme_runs(self), self.counts)
        weights = {run: control_weights(run.stepper, self.horizon) for run in driver.runs}
        return lambda chunk: driver.sums_over(chunk, ErrorObserver(self, weights))
