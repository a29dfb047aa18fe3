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
    """Sum each level's increments from those of its parent, `ratio` of them at a time.

    A sum that this block leaves unfinished stays in `partial`, and `pending` counts its parts.
    """
    use_wide_vectors()
    for level in range(1, spans.shape[0]):
        parent = links[level, 0]
        ratio = links[level, 1]
        stop = spans[level, 0]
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


@kernel
def join_areas(
    increments: Any, areas: Any, spans: Any, links: Any, carry: Any, pending: Any
) -> None:
    """Join each level's Lévy areas from its parent's, once `coarsen` has summed the increments.

    Over m parts, H = (1/m) Σ (W + wᵢ/2 + Hᵢ) − w/2, where W sums the increments before part i.
    `carry` holds W and that sum so far, and `pending` counts the parts in them.
    """
    use_wide_vectors()
    for level in range(1, spans.shape[0]):
        parent = links[level, 0]
        ratio = links[level, 1]
        stop = spans[level, 0]
        for row in range(spans[parent, 0], spans[parent, 1]):
            for lane in range(LANES):
                before = carry[level, 0, lane]
                w = increments[row, lane]
                carry[level, 0, lane] = before + w
                carry[level, 1, lane] += before + 0.5 * w + areas[row, lane]
            pending[level] += 1
            if pending[level] == ratio:
                for lane in range(LANES):
                    areas[stop, lane] = carry[level, 1, lane] / ratio - 0.5 * carry[level, 0, lane]
                    carry[level, 0, lane] = carry[level, 1, lane] = 0.0
                pending[level] = 0
                stop += 1


def level_counts(counts: Iterable[int]) -> list[int]:
    """Step counts from finest to coarsest, led by one that all the others divide."""
    distinct = set(counts)
    return sorted(distinct | {math.lcm(*distinct)}, reverse=True)


class CoupledIncrements:
    """The increments of `width` Brownian paths over one block of steps, at several step sizes.

    Level `r` has `counts[r]` steps, and level 0 is the finest. This block's increments of that
    level lie in the rows `spans[r]` of `increments`. If `with_areas` is set, their Lévy areas lie
    in the same rows of `areas`. Only a single level can be wider than `LANES`.
    """

    def __init__(
        self,
        counts: Iterable[int],
        with_areas: bool = False,
        width: int = LANES,
        block_steps: int = BLOCK_STEPS,
    ) -> None:
        self.counts = level_counts(counts)
        if len(self.counts) > 1 and width != LANES:
            raise ValueError("increments are coarsened one row of lanes at a time")
        self.with_areas = with_areas
        self.block_steps = block_steps
        #: The steps of the finest level before this block.
        self.done = 0

        finest = self.counts[0]
        longest_block = min(block_steps, finest)
        rows = [math.ceil(longest_block * count / finest) for count in self.counts]
        starts = np.cumsum([0, *rows[:-1]])
        self.spans = np.column_stack([starts, starts]).astype(np.int64)
        self.increments = aligned(sum(rows), width)
        self.areas = aligned(sum(rows), width) if with_areas else self.increments

        # A long step may begin in one block and end in a later one. These hold its parts so far.
        levels = len(self.counts)
        self._links = _links(self.counts)
        self._partial = aligned(levels, LANES)
        self._pending = np.zeros(levels, np.int64)
        self._area_carry = aligned(levels, 2, LANES)
        self._area_pending = np.zeros(levels, np.int64)

    def levels(self, counts: Iterable[int]) -> Integers:
        """The level that has each of these step counts."""
        return np.array([self.counts.index(count) for count in counts], np.int64)

    def blocks(self) -> Iterator[Floats]:
        """Yield each block of the finest level. Fill it, then call `coarsen`."""
        finest = self.counts[0]
        for done in range(0, finest, self.block_steps):
            self.done = done
            steps = min(self.block_steps, finest - done)
            self.spans[0, 1] = steps
            yield self.increments[:steps]

    def coarsen(self) -> None:
        """Join the block's finest increments and areas into those of every other level."""
        if len(self.counts) == 1:
            return
        coarsen(self.increments, self.spans, self._links, self._partial, self._pending)
        if self.with_areas:
            so_far = (self._area_carry, self._area_pending)
            join_areas(self.increments, self.areas, self.spans, self._links, *so_far)

    def steps_before(self, level: int) -> int:
        """How many steps a level took before this block."""
        return self.done * self.counts[level] // self.counts[0]


def _links(counts: list[int]) -> Integers:
    """By level: the coarsest finer level that it can be summed from, and how many steps of it."""
    links = [(0, 1)]
    for level, count in enumerate(counts[1:], 1):
        parent = max(finer for finer in range(level) if counts[finer] % count == 0)
        links.append((parent, counts[parent] // count))
    return np.array(links, np.int64)
