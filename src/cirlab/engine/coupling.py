"""One Brownian path seen at several step sizes, a block of steps at a time."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats, Integers, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES

# With its coarser levels, a block fits the L2 cache.
BLOCK_STEPS = 256


@kernel
def coarsen(increments: Any, spans: Any, links: Any, partial: Any, pending: Any) -> None:
    """Add up each level's increments from its parent's, carrying the rest to the next block."""
    use_wide_vectors()
    for level in range(1, spans.shape[0]):
        parent, ratio, stop = links[level, 0], links[level, 1], spans[level, 0]
        for row in range(spans[parent, 0], spans[parent, 1]):
            for lane in range(LANES):
                partial[level, lane] += increments[row, lane]
            pending[level] += 1
            if pending[level] == ratio:
                for lane in range(LANES):
                    increments[stop, lane] = partial[level, lane]
                    partial[level, lane] = 0.0
                pending[level] = 0
                stop += 1
        spans[level, 1] = stop


def level_counts(counts: Iterable[int]) -> list[int]:
    """Step counts from finest to coarsest, led by one that all the others divide."""
    distinct = set(counts)
    return sorted(distinct | {math.lcm(*distinct)}, reverse=True)


class CoupledIncrements:
    """Level `r` has `counts[r]` steps; this block's lie in the rows `spans[r]` of `increments`."""

    def __init__(self, counts: Iterable[int]) -> None:
        self.counts = level_counts(counts)
        finest = self.counts[0]
        rows = [-(-min(BLOCK_STEPS, finest) * count // finest) for count in self.counts]
        starts = np.cumsum([0, *rows[:-1]])
        self.spans = np.column_stack([starts, starts]).astype(np.int64)
        self.increments = aligned(sum(rows), LANES)

        links = [(0, 1)]
        for level, count in enumerate(self.counts[1:], 1):
            parent = max(finer for finer in range(level) if self.counts[finer] % count == 0)
            links.append((parent, self.counts[parent] // count))
        self._links = np.array(links, np.int64)
        self._partial = aligned(len(self.counts), LANES)
        self._pending = np.zeros(len(self.counts), np.int64)
        self.done = 0

    def levels(self, counts: Iterable[int]) -> Integers:
        """The level that has each of these step counts."""
        return np.array([self.counts.index(count) for count in counts], np.int64)

    def blocks(self) -> Iterator[Floats]:
        """Yield each block of the finest level. Fill it, then call `coarsen`."""
        for done in range(0, self.counts[0], BLOCK_STEPS):
            self.done = done
            self.spans[0, 1] = min(BLOCK_STEPS, self.counts[0] - self.done)
            yield self.increments[: self.spans[0, 1]]

    def coarsen(self) -> None:
        """Sum the block's finest increments into those of every other level."""
        coarsen(self.increments, self.spans, self._links, self._partial, self._pending)

    def steps_before(self, level: int) -> int:
        """How many steps a level took before this block."""
        return self.done * self.counts[level] // self.counts[0]
