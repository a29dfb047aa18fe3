"""Fills one chunk of a result. A row of lanes takes all its steps before the next row starts."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import transpose_tile, use_wide_vectors
from cirlab.engine.kernels import VALUES
from cirlab.engine.layout import LANES, rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.engine.threads import in_order, stop_if_abandoned

#: Paths that share one random stream and form one unit of work. It changes every result.
CHUNK_PATHS = 16384

BLOCK_STEPS = 256
# Rows a cache line longer than the lanes, so that a column does not crowd one set of the cache.
_PITCH = LANES + 8
# No kernel takes more steps in one call, so that Ctrl-C is answered soon.
_STEPS_A_CALL = 16384


def for_each_chunk(
    work: Callable[[int, slice, Normals], None], paths: int, seed: int, threads: int | None
) -> None:
    """Call `work` with each chunk's number, its paths, and its stream of normals."""

    def run(chunk: int) -> None:
        part = slice(chunk * CHUNK_PATHS, min(paths, (chunk + 1) * CHUNK_PATHS))
        work(chunk, part, Normals(seed, "simulate", chunk))

    chunks = range(-(-paths // CHUNK_PATHS))
    deque(in_order(run, chunks, threads, "simulate"), 0)


def record_final(
    stepper: Stepper, normals: Normals, starts: Floats, steps: int, out: Floats
) -> None:
    """Write each path's last value into `out`."""
    x, unused = _padded(starts), aligned(1, LANES)
    together = max(1, _STEPS_A_CALL // steps)
    for first in range(0, len(x), together):
        for done in range(0, steps, _STEPS_A_CALL):
            count = min(_STEPS_A_CALL, steps - done)
            stepper.draw_and_step(x[first : first + together], normals, unused, count, done)
    out[:] = stepper.report(x).ravel()[: len(out)]


def record_path(
    stepper: Stepper, normals: Normals, starts: Floats, steps: int, out: Floats
) -> None:
    """Write each path's values into `out`, by path and time."""
    x, block = _padded(starts), aligned(min(steps, BLOCK_STEPS), _PITCH)
    for row, part, done, count in _blocks(len(out), steps):
        stepper.draw_and_step(x[row : row + 1], normals, block[:count], 1, done, VALUES)
        _transpose(block[:count], out[part], done + 1)
    out[:, 0] = starts


def follow_increments(
    stepper: Stepper, normals: Normals, starts: Floats, dw: Floats, out: Floats
) -> None:
    """Write the paths of the increments `dw` into `out`, or only their ends if it is flat."""
    x, steps = _padded(starts), dw.shape[1]
    w, block = aligned(2, min(steps, BLOCK_STEPS), _PITCH)
    for row, part, done, count in _blocks(len(out), steps):
        given = dw[part, done : done + count]
        w[:count, : len(given)] = given.T
        stepper.step_and_record(x[row, : len(given)], w[:count], block, normals, done)
        if out.ndim == 2:
            _transpose(block[:count], out[part], done + 1)
    if out.ndim == 2:
        out[:, 0] = starts
    else:
        out[:] = stepper.report(x).ravel()[: len(out)]


def draw_increments(normals: Normals, dts: list[float], out: Floats) -> None:
    """Write the increments that the same stream would give a scheme into `out`."""
    steps = out.shape[1]
    scales, block = np.broadcast_to(np.sqrt(dts), steps), aligned(min(steps, BLOCK_STEPS), LANES)
    for _, part, done, count in _blocks(len(out), steps):
        stop_if_abandoned()
        normals.fill(block[:count])
        block[:count] *= scales[done : done + count, None]
        _transpose(block[:count], out[part], done)


def _padded(starts: Floats) -> Floats:
    """The starts in whole rows of lanes. The spare lanes repeat the last start."""
    x = aligned(rows_for(len(starts)) * LANES)
    x[: len(starts)], x[len(starts) :] = starts, starts[-1]
    return x.reshape(-1, LANES)


def _blocks(paths: int, steps: int) -> Iterator[tuple[int, slice, int, int]]:
    """Each row of lanes and its paths, with the steps done before a block and those in it."""
    for row in range(rows_for(paths)):
        for done in range(0, steps, BLOCK_STEPS):
            yield row, slice(row * LANES, (row + 1) * LANES), done, min(BLOCK_STEPS, steps - done)


@kernel
def _transpose(block: Any, out: Any, first: int) -> None:
    use_wide_vectors()
    paths, steps = out.shape[0] // 8 * 8, block.shape[0] // 8 * 8
    for path in range(0, paths, 8):
        for step in range(0, steps, 8):
            transpose_tile(block, step, path, out, first)
    for path in range(out.shape[0]):
        for step in range(steps if path < paths else 0, block.shape[0]):
            out[path, uint64(first + step)] = block[step, path]
