"""Fills one chunk of a result. A row of lanes takes all its steps before the next row starts."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cirlab.base.arrays import ROW_PADDING, Floats, Integers, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import transpose_tile, use_wide_vectors
from cirlab.engine.layout import LANES, rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.paths import Increments, NoiseSources, PathStepper
from cirlab.engine.threads import run_all, stop_if_abandoned

#: Paths that share one random stream and form one unit of work. It changes every result.
CHUNK_PATHS = 16384

BLOCK_STEPS = 256
# No kernel takes more steps in one call, so that Ctrl-C is answered soon.
_STEPS_A_CALL = 16384


def for_each_chunk(
    work: Callable[[int, slice, Normals], None],
    paths: int,
    seed: int,
    threads: int | None,
    mirrored: bool = False,
) -> None:
    """Call `work` with each chunk's number, its paths, and its stream of normals."""

    def run(chunk: int) -> None:
        first = chunk * CHUNK_PATHS
        part = slice(first, min(first + CHUNK_PATHS, paths))
        work(chunk, part, Normals(seed, "simulate", chunk, mirrored=mirrored))

    chunks = range(math.ceil(paths / CHUNK_PATHS))
    run_all(run, chunks, threads, title="simulate")


class _Block(NamedTuple):
    """A run of `steps`. It records after the numbers of steps in `recorded`, from `column` on."""

    steps: range
    recorded: Integers
    column: int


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
    paths = len(starts)
    any_given = sources.w.given is not None or sources.z.given is not None
    block_steps = BLOCK_STEPS if any_given or len(recorded) > BLOCK_STEPS else _STEPS_A_CALL
    # Short paths go several rows at a time, which saves calls and keeps the order of the draws.
    rows = min(block_steps // steps, BLOCK_STEPS // len(recorded), rows_for(paths))
    width = max(rows, 1) * LANES

    state = aligned(len(out), rows_for(paths) * LANES)
    fill_lanes(state[0], starts)
    kept = aligned(len(out), min(len(recorded), BLOCK_STEPS), width + ROW_PADDING)
    buffers = None
    if any_given:
        kinds = 2 + len(sources.own)  # w and z come first
        buffers = aligned(kinds, min(steps, block_steps), width + ROW_PADDING)

    blocks = _blocks(steps, block_steps, recorded)
    for first, block in product(range(0, paths, width), blocks):
        part = slice(first, first + width)
        noise = sources if buffers is None else _in_buffers(sources, buffers, part, block.steps)
        if keys := sources.keys:
            noise = noise._replace(keys=keys._replace(numbers=keys.numbers[part]))
        stepper.step_paths(state[:, part], noise, block.steps, block.recorded, kept)
        for index in range(len(out)):
            _transpose(kept[index, : len(block.recorded)], out[index, part], block.column)
    # This comes last, because memory is faster to fill just after its first touch.
    if recorded[0] == 0:
        out[0, :, 0] = starts
        out[1:, :, 0] = stepper.factor.start


def draw_increments(normals: Normals, dt_by_step: Floats, out: Floats) -> None:
    """Write the increments that the same stream would give a scheme into `out`."""
    paths, steps = out.shape
    deviations = np.sqrt(dt_by_step)
    buffer = aligned(min(steps, BLOCK_STEPS), LANES)
    for row, span in product(spans(paths, LANES), spans(steps, BLOCK_STEPS)):
        stop_if_abandoned()
        drawn = buffer[: len(span)]
        normals.fill(drawn)
        drawn *= deviations[span.start : span.stop, np.newaxis]
        _transpose(drawn, out[row.start : row.stop], span.start)


def _blocks(steps: int, block_steps: int, recorded: Integers) -> list[_Block]:
    """All the `steps` in blocks, each with those of `recorded` that end within it."""
    runs = list(spans(steps, block_steps))
    edges = [0, *(run.stop for run in runs)]
    columns = recorded.searchsorted(edges, side="right").tolist()
    blocks = []
    for run, (first, stop) in zip(runs, pairwise(columns), strict=True):
        blocks.append(_Block(run, recorded[first:stop], column=first))
    return blocks


def spans(count: int, length: int) -> Iterator[range]:
    """`count` paths or steps, in runs of up to `length`."""
    return (range(first, min(first + length, count)) for first in range(0, count, length))


def _in_buffers(sources: NoiseSources, buffers: Floats, part: slice, steps: range) -> NoiseSources:
    """`sources`, with their given numbers for these paths and steps copied into `buffers`.

    The kernel reads them there by step and lane.
    """
    w, z, own, _ = sources
    for given, buffer in zip([w.given, z.given, *own], buffers, strict=True):
        if given is not None:
            by_path = given[part, steps.start : steps.stop]
            fill_lanes(buffer[: len(steps)], by_path.T)
    return NoiseSources(
        w=w if w.given is None else Increments(w.normals, buffers[0]),
        z=z if z.given is None else Increments(z.normals, buffers[1]),
        own=buffers[2:],
    )


def fill_lanes(lanes: NDArray[Any], values: NDArray[Any]) -> None:
    """Copy `values` into `lanes`, whose last axis may be longer.

    The spare lanes repeat the last path, so that they cannot fail where no path does.
    """
    paths = values.shape[-1]
    lanes[..., :paths] = values
    lanes[..., paths:] = values[..., -1:]


@kernel
def _transpose(block: Any, out: Any, first: int) -> None:
    """Copy `block`, by step and lane, into the columns of `out` from `first`, by path and step."""
    use_wide_vectors()
    # Whole tiles of 8 × 8 go through vector registers, and the rest goes value by value.
    tiled_paths = out.shape[0] // 8 * 8
    tiled_steps = block.shape[0] // 8 * 8
    for path in range(0, tiled_paths, 8):
        for step in range(0, tiled_steps, 8):
            transpose_tile(block, step, path, out, first)
    for step in range(block.shape[0]):
        for path in range(tiled_paths if step < tiled_steps else 0, out.shape[0]):
            out[uint64(path), uint64(first + step)] = block[step, uint64(path)]
