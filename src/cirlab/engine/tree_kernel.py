"""The loop that takes steps of varying size: the nodes of `brownian_tree.py`.

Many paths go through a step's tree together, depth first, so that the loops over them vectorise.
At each node, the paths for which it is short enough take it. The others are copied down a level,
go through the node's two halves there, and are copied back.
"""

import math
from typing import Any

from numpy import uint64

from cirlab.engine.brownian_tree import split_node
from cirlab.engine.intrinsics import (
    from_bits,
    lowest_bit,
    row_as_tuple,
    to_bits,
    use_wide_vectors,
    with_item,
)
from cirlab.engine.kernels import AREA, CONSTANTS, NO_STATE, advance
from cirlab.engine.keyed import flags_from, splitmix64

# Like `advance`, these are replaced at compile time. They say whether the scheme has its own rule
# for the size of a step, what that is, and how many constants it takes.
OWN_RULE = False
step_size: Any = None
RULE_CONSTANTS = 0

#: What `step_tree` returns.
FINISHED, PAUSED, BAD_STEP, BAD_SIZE = range(4)

#: The places in the `cursor`, which says where the loop is and how many splits it has made.
STEP, LEVEL, NODE, SPLITS = range(4)

# The loop pauses after so many visits of a path to a node, so that Ctrl-C is answered soon.
_VISITS_A_CALL = 2**23


def _whole_vectors(count: int) -> int:
    """`count` lanes, rounded up so that a loop over them ends with no slow scalar part.

    A few lanes, as at the deepest levels, are quicker as they are.
    """
    return count if count < 4 else (count + 7) // 8 * 8


def _take_root(w: Any, areas: Any, count: int, noise: Any) -> None:
    """Copy a whole step's increments and areas into the `noise` of the top level."""
    for lane in range(count):
        noise[0, lane] = w[lane]
        noise[1, lane] = areas[lane]
    # The spare lanes repeat the last path, so that they cannot fail where no path does.
    for spare in range(count, _whole_vectors(count)):
        noise[0, spare] = w[count - 1]
        noise[1, spare] = areas[count - 1]


def _list_declined(declined: Any, count: int, places: Any) -> int:
    """Write the lanes that have `declined` a node into `places`, and return their number."""
    listed = 0
    for first in range(0, count, 64):
        mask = flags_from(declined, first, count)
        while mask:
            places[uint64(listed)] = first + lowest_bit(mask)
            listed += 1
            mask &= mask - uint64(1)
    for spare in range(listed, _whole_vectors(listed)):
        places[spare] = places[listed - 1]
    return listed


def _copy_down(paths: Any, level: int, half: int, whole: Any) -> None:
    """Copy the listed paths to the next level, and their noise over this node into `whole`."""
    counts, x, tallies, numbers, places, noise = paths
    below = level + 1
    for lane in range(_whole_vectors(counts[below])):
        place = places[below, lane]
        x[below, lane] = x[level, place]
        tallies[below, lane] = tallies[level, place]
        numbers[below, lane] = numbers[level, place]
        whole[0, lane] = noise[level, half, 0, place]
        whole[1, lane] = noise[level, half, 1, place]


def _copy_back(paths: Any, level: int) -> None:
    """Return the paths of this level to their places in the level above."""
    counts, x, tallies, _, places, _ = paths
    for lane in range(counts[level]):
        place = places[level, lane]
        x[level - 1, place] = x[level, lane]
        tallies[level - 1, place] = tallies[level, lane]


def step_tree(
    constants: Any,
    extra: Any,
    before: Any,
    rule: Any,
    tally_weights: Any,
    lowest: float,
    key: Any,
    block: Any,
    cursor: Any,
    paths: Any,
    declined: Any,
    room: Any,
) -> int:
    """Take a batch of paths through the trees of a block of steps, starting at the `cursor`.

    `constants`, and the two tables of `rule`, have a row for each level of each tree.
    `first_rows` says where each step's tree starts in them. `levels` holds a level's step size,
    and the `least` of its `StepRule`. `paths`, `declined` and `room` belong to a `TreePaths`.
    Every kernel takes `extra` and `before`. Here `extra` is unused, and after a failure `before`
    holds the state that caused it and what the rule said there.

    It is one long function because only a kernel itself can name the scheme's functions.
    """
    use_wide_vectors()
    levels, rule_constants = rule
    per_step, per_integral = tally_weights
    done, first_rows, w, areas, kept = block
    counts, x, tallies, numbers, places, noise = paths
    visits = 0
    while cursor[STEP] < done + w.shape[0]:
        if visits > _VISITS_A_CALL:
            return PAUSED
        step = cursor[STEP]
        level = cursor[LEVEL]
        node = cursor[NODE]
        half = node & 1
        lanes = _whole_vectors(counts[level])
        visits += lanes
        if level == 0:
            _take_root(w[step - done], areas[step - done], counts[0], noise[0, half])

        # Every path computes the step, and those for which it is short enough keep the result.
        row = first_rows[step - done] + level
        fixed = row_as_tuple(constants, row, CONSTANTS)
        terms = row_as_tuple(rule_constants, row, RULE_CONSTANTS)
        dt, least = row_as_tuple(levels, row, 2)
        per_sum = 0.5 * dt * per_integral
        culprit = NO_STATE
        for lane in range(lanes):
            start = x[level, lane]
            measure = step_size(start, *terms) if OWN_RULE else start
            arguments = with_item(fixed, AREA, noise[level, half, 1, lane])
            stepped = advance(start, noise[level, half, 0, lane], *arguments)
            takes = measure >= least
            end = stepped if takes else start
            x[level, lane] = end
            gain = per_step + per_sum * (max(start, lowest) + max(end, lowest))
            tallies[level, lane] += gain * takes
            declined[lane] = not takes
            is_sound = (abs(end) < math.inf) & ((measure > 0) | (not OWN_RULE))
            culprit = max(culprit, NO_STATE if is_sound else to_bits(start + 0.0))
        if culprit != NO_STATE:
            state = from_bits(culprit)
            size = step_size(state, *terms) if OWN_RULE else dt
            before[0] = state
            before[1] = size
            return BAD_STEP if size > 0 else BAD_SIZE

        # The next node is this one's first half, if any path needs it.
        below = level + 1
        counts[below] = _list_declined(declined, counts[level], places[below])
        if counts[below]:
            _copy_down(paths, level, half, room[0])
            step_key = splitmix64(key, step)
            lanes = _whole_vectors(counts[below])
            split_node(step_key, node, dt, numbers[below], lanes, noise[below], room)
            cursor[SPLITS] += counts[below]
            cursor[LEVEL] = below
            cursor[NODE] = 2 * node
            continue

        # Otherwise it is the nearest second half that is still to come, or else the next step.
        while level > 0 and node & 1:
            _copy_back(paths, level)
            level -= 1
            node >>= 1
        cursor[LEVEL] = level
        cursor[NODE] = node + 1 if level > 0 else 1
        if level == 0:
            for lane in range(counts[0]):
                kept[0, step - done, lane] = max(x[0, lane], lowest)
                kept[1, step - done, lane] = tallies[0, lane]
            cursor[STEP] += 1
    return FINISHED
