"""Experiment 1's simulation: errors of the mean, with and without the control variate."""

import math

import numpy as np

from cirlab.base import checks
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.coupled_paths import CoupledPaths, Gram, by_scheme, levels_by_scheme
from cirlab.simulation.design import Design


class WeakOrder(Design):
    """Every scheme at two or more step sizes, on common Brownian paths."""

    name = "weak_order"
    step_sizes = (2, checks.MAX_STEP_SIZES)

    @property
    def finest_count(self) -> int:
        return math.lcm(*self.counts)


class Sampler:
    """Call it with a chunk's number, to get the sums over that chunk's paths."""

    def __init__(self, design: Design) -> None:
        self.design, self.schemes = design, levels_by_scheme(design)
        self.exact = design.model.mean(design.horizon)

    def __call__(self, chunk: int) -> Sums:
        design, paths = self.design, self.design.chunk_size(chunk)
        normals, coupled = (
            Normals(design.seed, design.name, chunk),
            CoupledIncrements(design.counts),
        )
        runs = [CoupledPaths(scheme, coupled) for scheme in self.schemes]
        plain, controlled = ([Gram(len(each.counts)) for each in self.schemes] for _ in range(2))
        scale = math.sqrt(design.horizon / coupled.counts[0])
        for left in range(paths, 0, -LANES):
            for run in runs:
                run.restart()
            for block in coupled.blocks():
                normals.fill(block, scale)
                coupled.coarsen()
                for run in runs:
                    run.advance(normals)
            for run, errors, residuals in zip(runs, plain, controlled, strict=True):
                np.subtract(run.final(), self.exact, out=errors.values)
                np.subtract(errors.values, run.control, out=residuals.values)
                errors.add(left)
                residuals.add(left)
        return {
            "plain": by_scheme(design, self.schemes, plain),
            "controlled": by_scheme(design, self.schemes, controlled),
        }
