"""A chunk's normals for many rows of lanes at once, in the order that they have one row at a time.

In a chunk's stream, a row takes all its steps before the next row starts. For the rows to move
together, each needs a copy of the stream that starts at its own place.
"""

from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.normals import COUNTER, Normals, draw_lane, finish_row
from cirlab.engine.threads import stop_if_abandoned

# The steps that are skipped in one call. Their normals stay in the L2 cache.
_SKIPPED_STEPS = 128


@kernel
def _fill_rows(words: Any, ready: Any, rare: Any, table: Any, out: Any, scales: Any) -> None:
    use_wide_vectors()
    for row in range(words.shape[0]):
        for step in range(out.shape[0]):
            counter = words[row, COUNTER]
            for lane in range(LANES):
                out[step, uint64(row * LANES + lane)] = scales[step] * ready[row, lane]
                draw_lane(words[row], ready[row], rare, table, lane, counter)
            finish_row(words[row], ready[row], rare, table)


class RowStreams:
    """The next `rows` rows of `normals`, each of which takes `steps` steps. `normals` moves on."""

    def __init__(self, normals: Normals, rows: int, steps: int) -> None:
        words, ready, self._rare, self._table = normals.state
        self._words = np.empty((rows, len(words)), words.dtype)
        self._ready = aligned(rows, LANES)
        skipped = aligned(_SKIPPED_STEPS, LANES)
        for row in range(rows):
            self._words[row] = words
            self._ready[row] = ready
            for left in range(steps, 0, -_SKIPPED_STEPS):
                stop_if_abandoned()
                normals.fill(skipped[:left])

    def fill(self, out: Floats, scales: Floats) -> None:
        """Fill `out`, by step and lane, with normals that have each step's scale."""
        _fill_rows(self._words, self._ready, self._rare, self._table, out, scales)
