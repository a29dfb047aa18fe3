"""Whether some biases, each with a margin of error, are surely within what is allowed."""

import math
from typing import NamedTuple, Self

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS

WITHIN = "within"
OUTSIDE = "outside"
UNDECIDED = "undecided"
FAILED = "failed"

#: With `UNDECIDED`, the answers to whether one scheme at one step is good enough.
YES = "yes"
NO = "no"


class Intervals(NamedTuple):
    """The `sizes` of some biases, each give or take its `margins`. The largest allowed is 1.

    `paths` are those behind each. They are infinite for one that was not sampled.
    """

    sizes: Floats
    margins: Floats
    paths: Floats

    @classmethod
    def of(
        cls,
        biases: Floats,
        margins: Floats,
        allowed: Floats | float,
        paths: Floats | float = math.inf,
    ) -> Self:
        """From biases, their margins and what is `allowed`, all in the payoffs' own units."""
        return cls(np.abs(biases) / allowed, margins / allowed, np.full(biases.shape, paths))

    @property
    def status(self) -> str:
        """The verdict on them all. Too few paths decide nothing."""
        if np.isnan(self.sizes).any():
            return FAILED
        if (self.paths < LEAST_PATHS).any():
            return UNDECIDED
        if (self.sizes + self.margins <= 1).all():
            return WITHIN
        if (self.sizes - self.margins > 1).any():
            return OUTSIDE
        return UNDECIDED
