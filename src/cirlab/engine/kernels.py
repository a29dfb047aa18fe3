"""The loops that move paths. Each is compiled once per scheme, with the scheme's step inlined.

Paths are the inner loop, so it vectorises. A kernel returns −1, or the step at which a value
stopped being finite; `before` then holds the states from which that row of lanes started.
`constants` has a row for each step size. `extra` is the scheme's own source of random numbers.
`areas` holds the Lévy area that goes with each increment in `w`, if the scheme takes one.
"""

import math
from typing import Any

from numpy import uint64

from cirlab.engine.intrinsics import from_bits, row_as_tuple, to_bits, use_wide_vectors, with_item
from cirlab.engine.layout import LANES
from cirlab.engine.normals import COUNTER, draw_lane, finish_row

#: The bits of −0.0 are the least integer, so they can stand for "no state has failed".
NO_STATE = -(2**63)

# These three are replaced for each scheme at compile time. They are its step, how many constants
# that takes, and the place among them of the Lévy area, or −1. The two functions below are replaced
# too, if the scheme's own numbers are drawn by the row.
advance: Any = None
CONSTANTS = 0
AREA = -1
# Set at compile time too, so that a loop that keeps only its last states pays nothing for it.
RECORDS = False


def refill(extra: Any) -> None:
    """Draw a scheme's own numbers for the next row of lanes."""


def drawn_for(extra: Any, lane: int) -> Any:
    """The arguments that give a lane's step its own numbers."""
    return extra


def draw_and_step(
    constants: Any,
    extra: Any,
    before: Any,
    words: Any,
    ready: Any,
    rare: Any,
    table: Any,
    x: Any,
    sums: Any,
    substeps: int,
    scale: float,
    recorded: Any,
) -> int:
    """Draw and step one row of lanes at once, for a scheme that takes no Lévy area.

    Each row of `sums` gains `substeps` increments. If `RECORDS`, the same row of `recorded` gets
    the states after them.
    """
    use_wide_vectors()
    arguments = row_as_tuple(constants, 0, CONSTANTS)
    for row in range(sums.shape[0]):
        for step in range(row * substeps, (row + 1) * substeps):
            counter = words[COUNTER]
            culprit = NO_STATE
            refill(extra)
            for lane in range(LANES):
                start = x[lane]
                w = scale * ready[lane]
                end = advance(start, w, *(drawn_for(extra, lane) + arguments))
                x[lane] = end
                # Stores bound this loop, so only a failing state is kept, and in a register.
                culprit = max(culprit, NO_STATE if abs(end) < math.inf else to_bits(start + 0.0))
                sums[row, lane] += w
                draw_lane(words, ready, rare, table, lane, counter)
            if culprit != NO_STATE:
                before[:] = from_bits(culprit)
                return step
            finish_row(words, ready, rare, table)
        if RECORDS:
            for lane in range(LANES):
                recorded[row, lane] = x[lane]
    return -1


def step_levels(
    constants: Any,
    extra: Any,
    before: Any,
    x: Any,
    control: Any,
    weights: Any,
    w: Any,
    areas: Any,
    spans: Any,
    levels: Any,
    recorded: Any,
) -> int:
    """Step one row of paths at every step size.

    If `control` has rows, each step also adds two terms of mean zero to that control variate: the
    odd part of the step, and a multiple of w² − Δ. That takes a second step, with mirrored noise.
    Both loops are in one kernel, so that a scheme is compiled once for the two order experiments.

    If `RECORDS`, the states after row r of `w` go to row r + level + 1 of `recorded`. That leaves
    each level a row for the states that it started from.
    """
    use_wide_vectors()
    for index in range(x.shape[0]):
        fixed = row_as_tuple(constants, index, CONSTANTS)
        first = spans[levels[index], 0]
        for row in range(first, spans[levels[index], 1]):
            failed = False
            refill(extra)
            if control.shape[0] == 0:
                for lane in range(LANES):
                    start = x[index, lane]
                    arguments = drawn_for(extra, lane) + with_item(fixed, AREA, areas[row, lane])
                    end = advance(start, w[row, lane], *arguments)
                    before[lane] = start
                    x[index, lane] = end
                    failed |= not abs(end) < math.inf
            else:
                decay, curvature, dt = row_as_tuple(weights, index, 3)
                for lane in range(LANES):
                    start = x[index, lane]
                    dw = w[row, lane]
                    area = areas[row, lane]
                    drawn = drawn_for(extra, lane)
                    end = advance(start, dw, *(drawn + with_item(fixed, AREA, area)))
                    mirrored = advance(start, -dw, *(drawn + with_item(fixed, AREA, -area)))
                    noise = 0.5 * (end - mirrored) + curvature * (dw * dw - dt)
                    control[index, lane] = decay * control[index, lane] + noise
                    before[lane] = start
                    x[index, lane] = end
                    failed |= not abs(end) < math.inf
            if failed:
                return row - first
            if RECORDS:
                for lane in range(LANES):
                    recorded[row + levels[index] + 1, lane] = x[index, lane]
    return -1


def step_and_sum(
    constants: Any,
    extra: Any,
    before: Any,
    x: Any,
    w: Any,
    areas: Any,
    lowest: float,
    centres: Any,
    lanes: Any,
    totals: Any,
) -> int:
    """Step all paths, and sum `MOMENT_SUMS` about `centres` after each step.

    Sums run lane by lane and are then folded, in an order that no vector width can change.
    """
    use_wide_vectors()
    fixed = row_as_tuple(constants, 0, CONSTANTS)
    for step in range(w.shape[0]):
        centre = centres[step]
        for first in range(0, x.size, LANES):
            failed = False
            refill(extra)
            for lane in range(min(LANES, x.size - first)):
                path = uint64(first + lane)
                before[lane] = x[path]
                arguments = drawn_for(extra, lane) + with_item(fixed, AREA, areas[step, path])
                x[path] = advance(x[path], w[step, path], *arguments)
                failed |= not abs(x[path]) < math.inf
                value = max(x[path], lowest)
                gap = value - centre
                square = gap * gap
                lanes[lane] += gap
                lanes[LANES + lane] += square
                lanes[2 * LANES + lane] += square * gap
                lanes[3 * LANES + lane] += square * square
                lanes[4 * LANES + lane] += 1.0 if value < 0 else 0.0
            if failed:
                return step
        sum_lanes(lanes, totals, step)
    return -1


def sum_lanes(lanes: Any, totals: Any, row: int) -> None:
    """Sum each run of `LANES` values into `totals[row]`, in a fixed order, and clear them."""
    # The sizes are read from the arrays: known ones would be unrolled, and slow to compile.
    quarter = uint64(lanes.size // totals.shape[1] // 4)
    for column in range(totals.shape[1]):
        first = uint64(column * LANES)
        total = 0.0
        for at in range(first, first + quarter):
            half = at + quarter + quarter
            total += (lanes[at] + lanes[at + quarter]) + (lanes[half] + lanes[half + quarter])
        totals[row, column] = total
    for at in range(lanes.size):
        lanes[at] = 0.0


def step_and_record(
    constants: Any, extra: Any, before: Any, x: Any, w: Any, areas: Any, recorded: Any
) -> int:
    """Step all paths, and keep every state in `recorded`."""
    use_wide_vectors()
    fixed = row_as_tuple(constants, 0, CONSTANTS)
    for step in range(w.shape[0]):
        for first in range(0, x.size, LANES):
            failed = False
            refill(extra)
            for lane in range(min(LANES, x.size - first)):
                path = uint64(first + lane)
                before[lane] = x[path]
                arguments = drawn_for(extra, lane) + with_item(fixed, AREA, areas[step, path])
                x[path] = advance(x[path], w[step, path], *arguments)
                failed |= not abs(x[path]) < math.inf
                recorded[step, path] = x[path]
            if failed:
                return step
    return -1


def step_once(x: float, w: float, constants: Any) -> float:
    """One step, as a C function for `call_step`. The caller puts any Lévy area in `constants`."""
    return advance(x, w, *row_as_tuple(constants, 0, CONSTANTS))


def step_once_or_nan(x: float, w: float, constants: Any) -> float:
    """The same for a step that may fail. A C function cannot raise, and would return 0."""
    arguments = (x, w, *row_as_tuple(constants, 0, CONSTANTS))
    try:
        end = advance(*arguments)
    except Exception:
        return math.nan
    return math.nan if end is None else end
