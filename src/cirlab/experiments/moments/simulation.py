"""The simulation of Experiments 3 and 4: sums of powers, and of negative values, at every time."""

import math

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.kernels import MOMENT_SUMS
from cirlab.engine.layout import LANES, rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.engine.tree_sum import Sums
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


# The increments of a whole chunk over this many steps fit the L2 cache.
BLOCK_STEPS = 12


class Sampler:
    """Call it with a chunk's number, to get the sums over that chunk's paths."""

    def __init__(self, design: Moments) -> None:
        self.design = design
        self.centres = design.model.mean(design.times[1:])
        self.steppers = {
            row: Stepper(label, scheme, design.model, design.dts.tolist())
            for row, (label, scheme) in enumerate(design.schemes.items())
            if design.applicable[row, 0]
        }

    def __call__(self, chunk: int) -> Sums:
        design, paths, steps = self.design, self.design.chunk_size(chunk), self.design.counts[0]
        normals, width = Normals(design.seed, design.name, chunk), rows_for(paths) * LANES
        x, w = aligned(len(design.schemes), width), aligned(min(steps, BLOCK_STEPS), width)
        x[:] = design.model.x0
        totals = np.zeros((len(design.schemes), steps + 1, MOMENT_SUMS))
        for done in range(0, steps, BLOCK_STEPS):
            block, centres = w[: steps - done], self.centres[done:]
            normals.fill(block, math.sqrt(design.horizon / steps))
            for row, stepper in self.steppers.items():
                stepper.step_and_sum(
                    x[row, :paths], block, centres, totals[row, done + 1 :], normals, done
                )
        return {"powers": totals}
