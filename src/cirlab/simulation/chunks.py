"""Fills one chunk of a result. A row of lanes takes all its steps before the next row starts."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, Integers, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import transpose_tile, use_wide_vectors
from cirlab.engine.layout import LANES, rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.paths import Increments, NoiseSources, PathStepper
from cirlab.engine.threads import in_order, stop_if_abandoned

#: Paths that share one random stream and form one unit of work. It changes every result.
CHUNK_PATHS = 16384

BLOCK_STEPS = 256
# Rows a cache line longer than the lanes, so that a column does not crowd one set of the cache.
_PADDING = 8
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


def record_paths(
    stepper: PathStepper,
    sources: NoiseSources,
    starts: Floats,
    steps: int,
    recorded: Integers,
    out: Floats,
) -> None:
    """Write X into `out[0]`, and the stepper's factor into `out[1]`, by path and time.

    The times are those after each number of steps in `recorded`. The arrays of `sources` are by
    path and step.
    """
    any_given = sources.w.given is not None or sources.z.given is not None
    length = BLOCK_STEPS if any_given or len(recorded) > BLOCK_STEPS else _STEPS_A_CALL
    # Short paths go several rows at a time, which saves calls and keeps the order of the draws.
    rows = max(1, min(length // steps, BLOCK_STEPS // len(recorded), rows_for(len(starts))))
    width, state = rows * LANES, aligned(len(out), rows_for(len(starts)) * LANES)
    kept = aligned(len(out), min(len(recorded), BLOCK_STEPS), width + _PADDING)
    kinds = 2 + len(sources.own)
    blocks = aligned(kinds, min(steps, length), width + _PADDING) if any_given else None
    _fill_lanes(state[0], starts)

    # By span of steps: the first column of `out` that it fills, and the steps that it records.
    spans = list(_spans(steps, length))
    columns = recorded.searchsorted([*(span.start for span in spans), steps], "right").tolist()
    plan = list(zip(spans, columns, np.split(recorded, columns)[1:-1], strict=False))
    for paths, (span, column, at) in product(_spans(len(starts), width), plan):
        part = slice(paths.start, paths.start + width)
        w, z, own = sources if blocks is None else _in_blocks(sources, blocks, part, span)
        stepper.step_paths(state[:, part], w, z, span, at, kept, own)
        for index in range(len(out)):
            _transpose(kept[index, : len(at)], out[index, part], column)
    # This comes last, because memory is faster to fill just after its first touch.
    if recorded[0] == 0:
        out[0, :, 0], out[1:, :, 0] = starts, stepper.factor.start


def draw_increments(normals: Normals, dts: list[float], out: Floats) -> None:
    """Write the increments that the same stream would give a scheme into `out`."""
    steps = out.shape[1]
    scales, block = np.broadcast_to(np.sqrt(dts), steps), aligned(min(steps, BLOCK_STEPS), LANES)
    for paths, span in product(_spans(len(out), LANES), _spans(steps, BLOCK_STEPS)):
        stop_if_abandoned()
        normals.fill(drawn := block[: len(span)])
        drawn *= scales[span.start : span.stop, None]
        _transpose(drawn, out[paths.start : paths.stop], span.start)


def _spans(count: int, length: int) -> Iterator[range]:
    """`count` paths or steps, in runs of up to `length`."""
    return (range(first, min(first + length, count)) for first in range(0, count, length))


def _in_blocks(sources: NoiseSources, blocks: Floats, part: slice, span: range) -> NoiseSources:
    """`sources`, with the numbers that they hold for these paths and steps put in `blocks`."""
    w, z, own = sources
    for given, block in zip([w.given, z.given, *own], blocks, strict=True):
        if given is not None:
            _fill_lanes(block[: len(span)], given[part, span.start : span.stop].T)
    return NoiseSources(
        w=w if w.given is None else Increments(w.normals, blocks[0]),
        z=z if z.given is None else Increments(z.normals, blocks[1]),
        own=blocks[2:],
    )


def _fill_lanes(lanes: Floats, values: Floats) -> None:
    """The spare lanes repeat the last path, so that they cannot fail where no path does."""
    paths = values.shape[-1]
    lanes[..., :paths], lanes[..., paths:] = values, values[..., -1:]


@kernel
def _transpose(block: Any, out: Any, first: int) -> None:
    use_wide_vectors()
    paths, steps = out.shape[0] // 8 * 8, block.shape[0] // 8 * 8
    for path in range(0, paths, 8):
        for step in range(0, steps, 8):
            transpose_tile(block, step, path, out, first)
    for step in range(block.shape[0]):
        for path in range(paths if step < steps else 0, out.shape[0]):
            out[uint64(path), uint64(first + step)] = block[step, uint64(path)]
