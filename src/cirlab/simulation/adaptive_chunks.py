"""Fills one chunk of a result with adaptive steps, on the Brownian paths that equal steps meet.

Each step of the grid has its usual increment and Lévy area, and is the root of a tree.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cirlab.base.arrays import Floats, Integers, aligned
from cirlab.engine.adaptive import AdaptiveStepper, TreePaths
from cirlab.engine.layout import AREA_SCALE, LANES, rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.paths import NoiseSources
from cirlab.engine.row_streams import RowStreams
from cirlab.simulation.chunks import fill_lanes, spans
from cirlab.simulation.time_grid import TimeGrid

# The paths that go through a tree together. More keep the deep levels' loops long, and fewer stay
# in the cache. Like the steps whose noise is held at once, it changes no result.
_BATCH_PATHS = 8192
_BLOCK_STEPS = 8


@dataclass(frozen=True)
class AdaptiveRun:
    """What all the chunks of one simulation share. `key` decides the noise inside the steps.

    If `mirrored`, that noise is negated. Values are kept after each number of steps in `recorded`.
    """

    stepper: AdaptiveStepper
    key: np.uint64
    grid: TimeGrid
    recorded: Integers
    mirrored: bool

    def record_paths(
        self, sources: NoiseSources, starts: Floats, numbers: Integers, out: Floats
    ) -> int:
        """Write X into `out[0]`, and any tally into `out[1]`, by path and time.

        The paths have these `numbers`. It returns how many steps they took in all.
        """
        width = min(rows_for(len(starts)) * LANES, _BATCH_PATHS)
        paths = TreePaths(width, self.stepper.levels, self.mirrored)
        block_steps = min(self.grid.steps, _BLOCK_STEPS)
        kept = aligned(2, block_steps, width)
        w_buffer, area_buffer = aligned(2, block_steps, width)
        normals, given_w = sources.w
        area_normals = normals.areas(self.stepper)
        given_areas = sources.own[0] if len(sources.own) else None

        steps_taken = 0
        for batch in spans(len(starts), width):
            part = slice(batch.start, batch.stop)
            if given_w is None:
                w_blocks = self._drawn(normals, 1.0, w_buffer, len(batch))
            else:
                w_blocks = _given(given_w[part], w_buffer)
            if given_areas is None:
                area_blocks = self._drawn(area_normals, AREA_SCALE, area_buffer, len(batch))
            else:
                area_blocks = _given(given_areas[part], area_buffer)

            paths.start(starts[part], numbers[part])
            noise = zip(spans(self.grid.steps, _BLOCK_STEPS), w_blocks, area_blocks, strict=True)
            for steps, w, areas in noise:
                self.stepper.step_trees(paths, self.key, w, areas, kept)
                self._record(steps, kept[: len(out), :, : len(batch)], out[:, part])
            steps_taken += paths.steps_taken
        if self.recorded[0] == 0:
            out[0, :, 0] = starts
            out[1:, :, 0] = 0
        return steps_taken

    def _record(self, steps: range, kept: Floats, out: Floats) -> None:
        """Copy the values that are wanted from a block of `steps`."""
        first, stop = self.recorded.searchsorted([steps.start, steps.stop], side="right")
        rows = self.recorded[first:stop] - steps.start - 1
        out[:, :, first:stop] = kept[:, rows].swapaxes(1, 2)

    def _drawn(
        self, normals: Normals, scale: float, buffer: Floats, paths: int
    ) -> Iterator[Floats]:
        """The next `paths` paths' normals by block. They have `scale` times an increment's size."""
        streams = RowStreams(normals, rows_for(paths), self.grid.steps)
        scales = scale * np.sqrt(self.grid.dts)
        changes = self.grid.changes
        for steps in spans(self.grid.steps, _BLOCK_STEPS):
            sizes = changes.searchsorted(np.arange(steps.start, steps.stop), side="right")
            streams.fill(buffer[: len(steps)], scales[sizes])
            yield buffer[: len(steps)]


def _given(by_path: Floats, buffer: Floats) -> Iterator[Floats]:
    """Given numbers, a block of steps at a time, by step and lane."""
    for steps in spans(by_path.shape[1], _BLOCK_STEPS):
        fill_lanes(buffer[: len(steps)], by_path[:, steps.start : steps.stop].T)
        yield buffer[: len(steps)]
