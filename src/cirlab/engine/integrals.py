"""Draws ∫X dt for a row of exact steps, from the law in `gamma_series.py`.

A gamma draw may be rejected, so paths use unequal counts of random numbers. Each path therefore
takes them by its key and its number, and no path depends on another.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Integers, aligned
from cirlab.engine.gamma_series import DIES_OUT, SURVIVES, series
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.keyed import draw_pairs, splitmix64
from cirlab.engine.keyed_gamma import draw_gammas, gamma_constants
from cirlab.engine.layout import LANES
from cirlab.engine.normals import COUNTER, Normals, seeded_bits
from cirlab.engine.special import exp, log
from cirlab.engine.ziggurat import table_for
from cirlab.model import CIR

# Where each row of lanes starts in the working array. The last four are for a term's gamma draw.
_ENDS, _PRODUCT, _INTEGRAL, _GAMMA, _WEIGHT, _CENTRE, _SPREAD = range(0, 7 * LANES, LANES)

#: From this many degrees of freedom on, a term's gamma has a shape of 1 or more.
ENOUGH_DEGREES = 3


class PathKeys(NamedTuple):
    """A `key`, and the `numbers` of some paths. Together they decide those paths' integrals."""

    key: np.uint64
    numbers: Integers


def integral_key(seed: int, purpose: str, place: tuple[int, ...] = ()) -> np.uint64:
    """The `key` of a simulation, or of the chunk at one `place`."""
    return uint64(seeded_bits(seed, f"{purpose} integrals", *place).random_raw())


def chunk_keys(normals: Normals, lanes: int) -> PathKeys:
    """The keys of a chunk whose increments come from `normals`."""
    return PathKeys(normals.private(Integrator, integral_key), np.arange(lanes))


class Integrator:
    """The law of the integral for each of `dts`. Threads may share it."""

    def __init__(self, model: CIR, dts: Sequence[float]) -> None:
        sizes, places = np.unique(dts, return_inverse=True)
        laws = [series(model, dt) for dt in sizes.tolist()]
        # The terms of all the sizes follow one another.
        stops = np.cumsum([0, *(law.scales.shape[1] for law in laws)])
        scales = np.concatenate([law.scales for law in laws], axis=1)
        terms = np.concatenate([law.terms for law in laws], axis=1)
        rests = np.stack([law.rest for law in laws], axis=1)
        self._tables = (places, stops, scales, terms, rests)

    def for_kernel(self, keys: PathKeys) -> tuple[Any, ...]:
        """The `draws` that the three functions below take, with room for one thread to work."""
        work = aligned(_SPREAD + LANES)
        words = np.zeros(COUNTER + 1, np.uint64)
        room = (aligned(LANES), aligned(LANES), np.zeros(LANES, np.uint8), words, table_for(False))
        return work, self._tables, tuple(keys), room


def note_step(draws: Any, lane: int, ends: float, product: float) -> None:
    """Keep one lane's x + y, and its V₀·V₁, which is NaN for a step that dies out."""
    work = draws[0]
    work[_ENDS + lane] = ends
    work[_PRODUCT + lane] = product


def draw_integrals(draws: Any, dt_index: int, step: int, first: int) -> None:
    """Draw the integrals over the noted steps. The row of lanes starts at the path `first`."""
    work, tables, keys, room = draws
    places, stops, scales, terms, rests = tables
    place = places[dt_index]
    step_key = splitmix64(keys[0], step)
    numbers = keys[1][first:]
    draw_pairs(splitmix64(step_key, 0), numbers, room)
    _start_with_rest(rests[:, place], work, room)
    for count in range(stops[place + 1] - stops[place]):
        term = stops[place] + count
        # A term's noncentral part comes first. That leaves a gamma draw, and the weight to give it.
        draw_pairs(splitmix64(step_key, 2 * count + 1), numbers, room)
        scale = (scales[SURVIVES, term], scales[DIES_OUT, term])
        factors = _factors(terms, term)
        if factors[SURVIVES][0] == factors[DIES_OUT][0] >= ENOUGH_DEGREES:
            _add_square(factors, scale[SURVIVES], work, room)
        else:
            _add_jump(factors, scale, work, room)
        gamma_key = splitmix64(step_key, 2 * count + 2)
        draw_gammas(gamma_key, numbers, work[_CENTRE:], work[_SPREAD:], work[_GAMMA:], room)
        for lane in range(LANES):
            work[_INTEGRAL + lane] += work[_WEIGHT + lane] * work[_GAMMA + lane]


def integral_in(draws: Any, lane: int) -> float:
    """What was drawn for one lane."""
    return draws[0][_INTEGRAL + lane]


def _factors(by_fate: Any, row: int) -> Any:
    """One row of factors for each fate, as tuples that stay in registers."""
    survives = (by_fate[SURVIVES, row, 0], by_fate[SURVIVES, row, 1], by_fate[SURVIVES, row, 2])
    dies_out = (by_fate[DIES_OUT, row, 0], by_fate[DIES_OUT, row, 1], by_fate[DIES_OUT, row, 2])
    return survives, dies_out


def _by_fate(both: Any, work: Any, lane: int) -> Any:
    return both[DIES_OUT] if math.isnan(work[_PRODUCT + lane]) else both[SURVIVES]


def _weighed(factors: Any, work: Any, lane: int) -> float:
    """A lane's weighted sum of |V₀ + V₁|² and |V₀ − V₁|²."""
    survives, dies_out = factors
    ends = work[_ENDS + lane]
    cross = 2 * work[_PRODUCT + lane]
    # Rounding may leave a square just below zero.
    if_survives = survives[1] * abs(ends + cross) + survives[2] * abs(ends - cross)
    if_dies_out = (dies_out[1] + dies_out[2]) * ends
    return _by_fate((if_survives, if_dies_out), work, lane)


def _start_with_rest(rest: Any, work: Any, room: Any) -> None:
    """An inverse Gaussian with the rest's mean and variance, after Michael, Schucany and Haas."""
    use_wide_vectors()
    normals, uniforms = room[:2]
    for_mean = _factors(rest, 0)
    for_variance = _factors(rest, 1)
    for lane in range(LANES):
        mean = _by_fate(for_mean, work, lane)[0] + _weighed(for_mean, work, lane)
        variance = _by_fate(for_variance, work, lane)[0] + _weighed(for_variance, work, lane)
        # The two candidates are the mean times a ratio, and the mean over that ratio.
        half = 0.5 * normals[lane] * normals[lane] * variance / (mean * mean)
        ratio = 1 + half + math.sqrt(half * (half + 2))
        takes_larger = uniforms[lane] * (1 + ratio) < 1
        work[_INTEGRAL + lane] = mean * ratio if takes_larger else mean / ratio


def _add_square(factors: Any, scale: float, work: Any, room: Any) -> None:
    """χ²(d, λ) is (√λ + z)² + χ²(d − 1)."""
    use_wide_vectors()
    normals = room[0]
    centre, spread = gamma_constants(0.5 * (factors[SURVIVES][0] - 1))
    for lane in range(LANES):
        root = math.sqrt(_weighed(factors, work, lane)) + normals[lane]
        work[_INTEGRAL + lane] += scale * root * root
        work[_WEIGHT + lane] = 2 * scale
        work[_CENTRE + lane] = centre
        work[_SPREAD + lane] = spread


def _add_jump(factors: Any, scale: Any, work: Any, room: Any) -> None:
    """χ²(d, λ) is χ²(d + 2, λ − 2E) if an exponential E leaves that positive, and else χ²(d).

    In the second case, E − λ/2 is exponential too, so χ²(d) is χ²(d + 2)·exp((λ − 2E)/d).
    """
    use_wide_vectors()
    normals, uniforms = room[:2]
    survives = factors[SURVIVES][0]
    dies_out = factors[DIES_OUT][0]
    if_jump = (gamma_constants(0.5 * survives + 0.5), gamma_constants(0.5 * dies_out + 0.5))
    if_none = (gamma_constants(0.5 * survives + 1), gamma_constants(0.5 * dies_out + 1))
    per_degree = (1 / survives, 1 / dies_out)
    # Three short loops are faster than one long one. The uniforms' row holds what they pass on.
    exponentials = log_shrinks = uniforms
    for lane in range(LANES):
        exponentials[lane] = -log(uniforms[lane])
    for lane in range(LANES):
        left = _weighed(factors, work, lane) - 2 * exponentials[lane]
        root = math.sqrt(abs(left)) + normals[lane]
        work[_INTEGRAL + lane] += _by_fate(scale, work, lane) * root * root if left > 0 else 0.0
        centre, spread = _by_fate(if_jump if left > 0 else if_none, work, lane)
        work[_CENTRE + lane] = centre
        work[_SPREAD + lane] = spread
        log_shrinks[lane] = min(left, 0.0) * _by_fate(per_degree, work, lane)
    for lane in range(LANES):
        work[_WEIGHT + lane] = 2 * _by_fate(scale, work, lane) * exp(log_shrinks[lane])
