"""Brownian paths at all the times of several grids, which need not lie inside one another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import AREA_SCALE, LANES
from cirlab.engine.normals import Normals


@kernel
def _add_up(paths: Any, deviations: Any) -> None:
    """Turn standard normals into W, by row of lanes, time and lane. Time 0 needs no normal."""
    use_wide_vectors()
    for row in range(paths.shape[0]):
        for lane in range(LANES):
            paths[row, 0, lane] = 0.0
        for step in range(deviations.size):
            for lane in range(LANES):
                w = deviations[step] * paths[row, step + 1, lane]
                paths[row, step + 1, lane] = paths[row, step, lane] + w


@kernel
def _integrate(integrals: Any, paths: Any, dts: Any) -> None:
    """Turn standard normals into ∫W dt. Each gives the Lévy area of one step of the `paths`."""
    use_wide_vectors()
    for row in range(paths.shape[0]):
        for lane in range(LANES):
            integrals[row, 0, lane] = 0.0
        for step in range(dts.size):
            deviation = AREA_SCALE * np.sqrt(dts[step])
            for lane in range(LANES):
                area = deviation * integrals[row, step + 1, lane]
                mean_level = 0.5 * (paths[row, step, lane] + paths[row, step + 1, lane]) + area
                integrals[row, step + 1, lane] = integrals[row, step, lane] + dts[step] * mean_level


class MergedGrid:
    """All the times of some grids on the same periods, which have these `lengths`.

    A grid is given by its cuts: the number of equal steps in each period.
    """

    def __init__(self, lengths: Floats, grids: Sequence[Integers]) -> None:
        self._positions = np.unique(np.concatenate([_positions(cuts) for cuts in grids]))
        periods = self._positions[:-1].astype(np.int64)
        #: The size of each step, from one of these times to the next.
        self.dts = np.diff(self._positions) * lengths[periods]

    def places(self, cuts: Integers) -> Integers:
        """Where the times of one of the grids are among these."""
        return self._positions.searchsorted(_positions(cuts))

    def brownian(self, normals: Normals, rows: int) -> Floats:
        """W, by row of lanes, time and lane."""
        paths = self._drawn(normals, rows)
        _add_up(paths, np.sqrt(self.dts))
        return paths

    def integrals(self, normals: Normals, brownian: Floats) -> Floats:
        """∫W dt along these paths, in the same form. `normals` decide W between the times."""
        integrals = self._drawn(normals, len(brownian))
        _integrate(integrals, brownian, self.dts)
        return integrals

    def _drawn(self, normals: Normals, rows: int) -> Floats:
        drawn = np.empty((rows, len(self._positions), LANES))
        normals.fill(drawn)
        return drawn


def _positions(cuts: Integers) -> Floats:
    """A grid's times, counted in periods. Equal fractions round alike, so grids agree on them."""
    periods = np.repeat(np.arange(len(cuts)), cuts)
    first_steps = np.cumsum(cuts) - cuts
    within_period = np.arange(len(periods)) - first_steps[periods]
    return np.append(periods + within_period / cuts[periods], len(cuts))
