"""The Brownian paths of one chunk, drawn a batch of paths and a block of steps at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.coupling import BLOCK_STEPS, CoupledIncrements
from cirlab.engine.layout import AREA_SCALE, CHUNK_BLOCK_STEPS, LANES, rows_for
from cirlab.engine.normals import Normals


class BrownianPaths:
    """`paths` Brownian paths to `horizon`, seen at each of the numbers of steps in `counts`.

    A batch is one row of lanes, or with `whole_chunk` all the paths at once, which needs a single
    count. The two meet the random numbers in a different order, and so give different paths.
    """

    def __init__(
        self,
        normals: Normals,
        paths: int,
        horizon: float,
        counts: Sequence[int],
        with_areas: bool,
        whole_chunk: bool,
    ) -> None:
        self.normals = normals
        self._paths = paths
        #: The lanes of a batch. In the last batch, some may be spare.
        self.width = rows_for(paths) * LANES if whole_chunk else LANES
        block_steps = CHUNK_BLOCK_STEPS if whole_chunk else BLOCK_STEPS
        self.coupled = CoupledIncrements(counts, with_areas, self.width, block_steps)
        self._deviation = math.sqrt(horizon / self.coupled.counts[0])
        #: This block's increments and Lévy areas at the finest step size, by step and lane.
        self.w = self.coupled.increments
        self.areas = self.coupled.areas

    @property
    def steps(self) -> range:
        """The numbers of this block's steps, at the finest step size."""
        return range(self.coupled.done, self.coupled.done + len(self.w))

    @cached_property
    def room_for_states(self) -> Floats:
        """A row for each of a block's increments, and one more for each step size."""
        rows = len(self.coupled.increments) + len(self.coupled.counts)
        return aligned(rows, self.width)

    def batches(self) -> Iterator[int]:
        """The number of paths in each batch."""
        for left in range(self._paths, 0, -self.width):
            yield min(left, self.width)

    def blocks(self) -> Iterator[None]:
        """Go through a batch's blocks of steps, and draw their Lévy areas if those are wanted.

        In each block, `w` is yet to be filled.
        """
        for w in self.coupled.blocks():
            self.w = w
            self.areas = self.coupled.areas[: len(w)]
            if self.coupled.with_areas:
                self.normals.areas(self).fill(self.areas, AREA_SCALE * self._deviation)
            yield

    def draw(self) -> None:
        """Fill `w`."""
        self.normals.fill(self.w, self._deviation)
