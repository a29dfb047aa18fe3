"""Gamma, normal and exponential draws for a row of paths at a time, in vector code.

The gammas are Marsaglia and Tsang's: a cubed normal that is accepted 95% of the time or more. The
few rejected lanes are filled from a spare row.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import aligned
from cirlab.engine.intrinsics import Drawn, lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.keyed_gamma import gamma_constants, slack_of, sure_margin
from cirlab.engine.layout import LANES, Predraws
from cirlab.engine.normals import COUNTER, Normals, draw_lane, finish_row, open_unit, sfc64
from cirlab.engine.special import exp, log

#: The place of the work array in a stream's state.
WORK = 5
# The rows of the work array, and the columns of its last row.
GAMMA, SPARE, NORMAL, EXPONENTIAL, CANDIDATE, UNIFORM, SLACK, SETTINGS = range(8)
CENTRE, SPREAD, TESTED, POWER, DRAWS_MORE, NEXT_SPARE = range(6)

# For a larger shape, the test would reject less often than rounding would spoil it.
_ALWAYS_ACCEPTED = 1e8


def variate_stream(
    wanted: Predraws, seed: int, purpose: str, place: tuple[int, ...]
) -> tuple[Any, ...]:
    """The state that `refill` takes: a stream of normals, generators of bits, and room to work."""
    normals = Normals(seed, f"{purpose} normal", *place)
    uniform_words, *_ = Normals(seed, f"{purpose} bits", *place).state
    shape = wanted.gamma_shape
    if shape >= 1:
        centre, spread = gamma_constants(shape)
        power = 0.0
    else:
        # A draw of the next shape up is scaled down by this power of a uniform.
        centre, spread = gamma_constants(shape + 1)
        power = 1 / shape if shape else math.inf

    work = aligned(SETTINGS + 1, LANES)
    settings = work[SETTINGS]
    settings[CENTRE] = centre
    settings[SPREAD] = spread
    settings[TESTED] = centre < _ALWAYS_ACCEPTED
    settings[POWER] = power
    settings[DRAWS_MORE] = wanted.normal_and_exponential
    settings[NEXT_SPARE] = LANES  # none is drawn yet
    rejected = np.zeros(LANES, np.uint8)
    return (*normals.state, uniform_words, work, rejected)


def _candidates(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, out: Any
) -> None:
    """A row of gamma draws, with −1 for those that were rejected."""
    if work[SETTINGS, POWER]:
        _scaled_down(words, ready, rare, table, bits, work, out)
    else:
        _unscaled(words, ready, rare, table, bits, work, out)
    bits[COUNTER] += uint64(1)


def _scaled_down(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, out: Any
) -> None:
    """For a shape below 1."""
    use_wide_vectors()
    centre = work[SETTINGS, CENTRE]
    spread = work[SETTINGS, SPREAD]
    tested = work[SETTINGS, TESTED]
    power = work[SETTINGS, POWER]
    counter = words[COUNTER]
    bits_counter = bits[COUNTER]
    for lane in range(LANES):
        u = open_unit(sfc64(bits, lane, LANES, bits_counter)) - 1
        work[SLACK, lane] = slack_of(ready[lane], u, centre, spread, tested)
        root = 1 + spread * ready[lane]
        out[lane] = centre * (root * root * root)
        draw_lane(words, ready, rare, table, lane, counter)
    finish_row(words, ready, rare, table)
    # The slack is exponential again, so it can stand for the uniform that scales a draw down.
    for lane in range(LANES):
        slack = work[SLACK, lane]
        out[lane] = out[lane] * exp(-power * slack) if slack > 0 else -1.0


def _unscaled(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, out: Any
) -> None:
    """For a shape of 1 or more. Only the few draws that are in doubt need their slack."""
    use_wide_vectors()
    centre = work[SETTINGS, CENTRE]
    spread = work[SETTINGS, SPREAD]
    tested = work[SETTINGS, TESTED]
    counter = words[COUNTER]
    bits_counter = bits[COUNTER]
    for lane in range(LANES):
        work[CANDIDATE, lane] = ready[lane]
        work[UNIFORM, lane] = open_unit(sfc64(bits, lane, LANES, bits_counter)) - 1
        draw_lane(words, ready, rare, table, lane, counter)
    finish_row(words, ready, rare, table)
    for lane in range(LANES):
        t = spread * work[CANDIDATE, lane]
        out[lane] = centre * ((1 + t) * (1 + t) * (1 + t))
        work[SLACK, lane] = sure_margin(centre, t, work[UNIFORM, lane])
    for lane in range(LANES):
        rare[lane] = work[SLACK, lane] <= 0
    for start in range(0, rare.size, 64):
        mask = nonzero_mask(rare, start)
        while mask:
            lane = start + lowest_bit(mask)
            if not slack_of(work[CANDIDATE, lane], work[UNIFORM, lane], centre, spread, tested) > 0:
                out[lane] = -1.0
            mask &= mask - uint64(1)


def _draw_row(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, rejected: Any
) -> None:
    """Fill the work array's row of gammas, and its normals and exponentials if they are wanted."""
    use_wide_vectors()
    _candidates(words, ready, rare, table, bits, work, work[GAMMA])
    for lane in range(LANES):
        rejected[lane] = work[GAMMA, lane] < 0
    spare = int(work[SETTINGS, NEXT_SPARE])
    for start in range(0, rejected.size, 64):
        mask = nonzero_mask(rejected, start)
        while mask:
            if spare == LANES:
                _candidates(words, ready, rare, table, bits, work, work[SPARE])
                spare = 0
            if work[SPARE, spare] >= 0:
                work[GAMMA, start + lowest_bit(mask)] = work[SPARE, spare]
                mask &= mask - uint64(1)
            spare += 1
    work[SETTINGS, NEXT_SPARE] = spare

    if work[SETTINGS, DRAWS_MORE]:
        counter = words[COUNTER]
        bits_counter = bits[COUNTER]
        for lane in range(LANES):
            work[NORMAL, lane] = ready[lane]
            work[EXPONENTIAL, lane] = -log(open_unit(sfc64(bits, lane, LANES, bits_counter)) - 1)
            draw_lane(words, ready, rare, table, lane, counter)
        finish_row(words, ready, rare, table)
        bits[COUNTER] += uint64(1)


def refill(stream: Any) -> None:
    """Draw the next row."""
    _draw_row(*stream)


def drawn_for(stream: Any, lane: int) -> tuple[Drawn]:
    """One lane's numbers, as the `rng` argument of a step."""
    work = stream[WORK]
    return (Drawn(work[GAMMA, lane], work[NORMAL, lane], work[EXPONENTIAL, lane]),)
