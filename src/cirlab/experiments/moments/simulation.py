"""The simulation of Experiments 3 and 4: sums of powers, and of negative values, at every time."""

import math

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.layout import CHUNK_BLOCK_STEPS, LANES, MOMENT_SUMS, rows_for
from cirlab.engine.tree_sum import Sums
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
        (steps,), centres = self.counts, self.model.mean(self.times[1:])
        steppers = {
            row: self.stepper(label, scheme, steps)
            for row, (label, scheme) in enumerate(self.schemes.items())
            if self.applicable[row, 0]
        }

        def sums_over(chunk: int) -> Sums:
            normals, paths = self.normals(chunk), self.chunk_size(chunk)
            x = aligned(len(self.schemes), rows_for(paths) * LANES)
            x[:], w = self.model.x0, aligned(min(steps, CHUNK_BLOCK_STEPS), x.shape[1])
            totals = np.zeros((len(self.schemes), steps + 1, MOMENT_SUMS))
            for done in range(0, steps, CHUNK_BLOCK_STEPS):
                block = w[: steps - done]
                normals.fill(block, math.sqrt(self.horizon / steps))
                for row, stepper in steppers.items():
                    sums = totals[row, done + 1 :]
                    stepper.step_and_sum(x[row, :paths], block, centres[done:], sums, normals, done)
            return {"powers": totals}

        return sums_over
