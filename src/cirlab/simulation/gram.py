"""Sums of values by step size, and of their products, from which their covariance follows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.design import Design
from cirlab.simulation.norms import ENDINGS, summands
from cirlab.simulation.scheme_paths import SchemeRun

#: Each sum is kept in this many parts, so that no vector width changes the order of adding.
PARTIAL_SUMS = 32


@kernel
def gram(values: Any, sums: Any) -> None:
    """Add the products of the rows of `values` to `sums`.

    BLAS would do, but its order of summation depends on the processor.
    """
    use_wide_vectors()
    for first in range(values.shape[0]):
        for second in range(first + 1):
            for start in range(0, values.shape[1], PARTIAL_SUMS):
                for lane in range(sums.shape[2]):
                    at = uint64(start + lane)
                    sums[first, second, lane] += values[first, at] * values[second, at]


class Gram:
    """Running sums of values by step size, and of their products between step sizes."""

    def __init__(self, levels: int) -> None:
        self._with_ones = aligned(levels + 1, LANES)
        self._with_ones[-1] = 1
        self.values = self._with_ones[:-1]
        self._sums = aligned(levels + 1, levels + 1, PARTIAL_SUMS)

    def add(self, paths: int) -> None:
        """Add the first `paths` of `values`. Only a chunk's last row has fewer than `LANES`."""
        if paths < LANES:
            self._with_ones[:, paths:] = 0
        gram(self._with_ones, self._sums)

    def total(self) -> Floats:
        """The sums of products; the last row and column hold the plain sums."""
        lower = self._sums.sum(axis=2)
        return lower + np.tril(lower, -1).T


class DistanceGrams:
    """The `Gram`s that a `norm` needs of the gaps between paths, by the ending of their names."""

    def __init__(self, norm: str, levels: int) -> None:
        self._norm = norm
        self.by_ending = {ending: Gram(levels) for ending in ENDINGS[norm]}

    def add(self, gaps: Floats, paths: int) -> None:
        """Add the first `paths` of `gaps`, which are by step size and lane."""
        for ending, values in summands(self._norm, gaps).items():
            self.by_ending[ending].values[:] = values
            self.by_ending[ending].add(paths)

    def sums(self, name: str) -> Sums:
        """The totals under this `name`, as those of a single scheme."""
        totals = {name + ending: each.total() for ending, each in self.by_ending.items()}
        return {key: total[np.newaxis] for key, total in totals.items()}


def products_of(values: Floats) -> Floats:
    """The total of a `Gram` over `values`, which are by quantity and path."""
    sums = Gram(len(values))
    for first in range(0, values.shape[1], LANES):
        some = values[:, first : first + LANES]
        sums.values[:, : some.shape[1]] = some
        sums.add(some.shape[1])
    return sums.total()


def by_scheme(design: Design, grams: Mapping[SchemeRun, Gram]) -> Floats:
    """The totals of `grams` in one array, with zeros where a scheme does not apply."""
    size = len(design.counts) + 1
    products = np.zeros((len(design.schemes), size, size))
    for run, sums in grams.items():
        levels = [design.counts.index(count) for count in run.counts]
        places = [*levels, -1]  # the last place holds the plain sums
        products[run.row][np.ix_(places, places)] = sums.total()
    return products
