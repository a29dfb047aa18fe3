"""A stretch of simulated paths, for whatever depends on more than their last values."""

from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats


class Block(NamedTuple):
    """The `steps` that paths have just taken, with their increments `w`, by step and path.

    `states`, and the `values` that they report, have one more row, for where the block began.
    `integrals` holds ∫X dt over each step, if that was drawn.
    """

    steps: range
    w: Floats
    states: Floats
    values: Floats
    integrals: Floats | None = None

    def area(self, dt: float) -> Floats:
        """By path, ∫X dt over the block: as it was drawn, or else by the trapezoid rule."""
        if self.integrals is not None:
            return self.integrals.sum(axis=0)
        values = self.values
        area: Floats = dt * (values[1:].sum(axis=0) + (values[0] - values[-1]) / 2)
        return area

    def largest_gap(self, finer: Floats, done: int, ratio: int) -> Floats:
        """By path, the largest distance from a solution with `ratio` steps to each of these.

        `finer` holds that solution's values after each of its steps, from number `done` + 1 on.
        """
        first = (self.steps.start + 1) * ratio - done - 1
        gaps: Floats = np.abs(self.values[1:] - finer[first::ratio]).max(axis=0)
        return gaps
