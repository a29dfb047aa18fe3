"""Fills a result's array a chunk at a time: with single paths, or with antithetic pairs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.normals import Normals
from cirlab.engine.paths import Factor, NoiseSources
from cirlab.engine.stepper import Stepper
from cirlab.simulation.chunks import for_each_chunk
from cirlab.simulation.noise import Noise
from cirlab.simulation.request import Request


class Chunk(NamedTuple):
    """A `part` of the paths that `noise` drives, with their `starts` and their `sources`."""

    noise: Noise
    part: slice
    starts: Floats
    sources: NoiseSources


#: Simulates a chunk, and writes its values into an array by variable, path and time.
Recorder = Callable[[Chunk, Floats], None]


def fill_paths(
    request: Request,
    stepper: Stepper,
    record: Recorder,
    values: Floats,
    factor: Factor | None = None,
) -> Floats | None:
    """Fill `values`, by variable, path and time. It returns each path's start, if they differ."""
    if not request.antithetic:
        return _fill(request, stepper, record, values, factor)

    def record_apart(chunk: Chunk, out: Floats) -> None:
        """The kernels write only into paths that lie side by side."""
        side_by_side = np.empty(out.shape)
        record(chunk, side_by_side)
        out[:] = side_by_side

    starts = []
    for place in range(2):
        side = request.one_of_each_pair(mirrored=place == 1)
        side_starts = _fill(side, stepper, record_apart, values[:, place::2], factor)
        if side_starts is not None:
            starts.append(side_starts)
    return np.column_stack(starts).ravel() if starts else None


def _fill(
    request: Request, stepper: Stepper, record: Recorder, values: Floats, factor: Factor | None
) -> Floats | None:
    """`fill_paths`, for single paths."""
    noise = Noise(request, stepper, factor)

    def run(number: int, part: slice, normals: Normals) -> None:
        starts = noise.starts_in(number, part)
        sources = noise.sources_in(number, part, normals)
        record(Chunk(noise, part, starts, sources), values[:, part])

    for_each_chunk(run, request.paths, noise.kernel_seed, request.threads, request.mirrored)
    return noise.starts
