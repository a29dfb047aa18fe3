"""Running sums of per-path values, and of their products between step sizes."""

from functools import cache
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import array, compiled
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES

PARTIAL_SUMS = 32


def gram(values: Any, sums: Any) -> None:
    """Not BLAS, whose order of summation depends on the processor."""
    use_wide_vectors()
    for first in range(values.shape[0]):
        for second in range(first + 1):
            for start in range(0, values.shape[1], PARTIAL_SUMS):
                for lane in range(sums.shape[2]):
                    at = uint64(start + lane)
                    sums[first, second, lane] += values[first, at] * values[second, at]


@cache
def gram_kernel() -> Any:
    """The compiled `gram`."""
    return compiled(gram, (array(2), array(3)))


class Gram:
    """Write one row of paths into `values`, by step size, and call `add`."""

    def __init__(self, levels: int) -> None:
        self._with_ones = aligned(levels + 1, LANES)
        self._with_ones[-1] = 1
        self.values = self._with_ones[:-1]
        self._sums = aligned(levels + 1, levels + 1, PARTIAL_SUMS)

    def add(self, paths: int) -> None:
        """Only the last row of a chunk may have fewer than `LANES` paths."""
        if paths < LANES:
            self._with_ones[:, paths:] = 0
        gram_kernel()(self._with_ones, self._sums)

    def total(self) -> Floats:
        """The sums of products; the last row and column hold the plain sums."""
        lower = self._sums.sum(axis=2)
        return lower + np.tril(lower, -1).T
