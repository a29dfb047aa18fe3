"""Experiment 1's simulation: errors of the mean, with and without the control variate."""

import math

import numpy as np

from cirlab.base import checks
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.design import Design, Sampler


class WeakOrder(Design):
    """Every scheme at two or more step sizes, on common Brownian paths."""

    name = "weak_order"
    step_sizes = (2, checks.MAX_STEP_SIZES)

    @property
    def finest_count(self) -> int:
        return math.lcm(*self.counts)

    def sampler(self) -> Sampler:
        from cirlab.simulation.coupled_paths import CoupledSchemes  # it imports numba

        schemes, exact = CoupledSchemes(self), self.model.mean(self.horizon)

        def sums_over(chunk: int) -> Sums:
            plain, controlled = schemes.grams(), schemes.grams()
            for paths, ends, controls in schemes.rows(chunk, self.counts):
                for run, end in enumerate(ends):
                    errors = np.subtract(end, exact, out=plain[run].values)
                    np.subtract(errors, controls[run], out=controlled[run].values)
                    plain[run].add(paths)
                    controlled[run].add(paths)
            return {"plain": schemes.by_scheme(plain), "controlled": schemes.by_scheme(controlled)}

        return sums_over
