"""Notices random numbers that serve twice, where independent ones are needed."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, warn
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.simulation import chunks
from cirlab.simulation.given_increments import first_paths
from cirlab.simulation.noise import Noise
from cirlab.simulation.request import Request

# A correlation this many standard errors from zero is not chance. Antithetic paths count twice in
# the sample, so the bound is generous.
_BEYOND_CHANCE = 8
# Of drawn increments, only so many steps of the first row of lanes are compared with given ones.
_STEPS_COMPARED = 40
# Increments that were negated, scaled or shifted keep a larger correlation than this.
_UNRELATED = 0.4
_VALUES_REMEMBERED = 256


class _Batch(NamedTuple):
    """What decided the noise that a call drew, and the first few of its given increments."""

    noise: tuple[object, ...]
    increments: Floats


_recent: deque[_Batch] = deque(maxlen=16)


def check_independence(request: Request, noise: Noise) -> None:
    """Refuse or warn if two parts of a run, or this run and earlier ones, share their noise."""
    if request.dz is not None:
        _check_price_increments(request, request.dz, noise)
    if request.starts is not None and _starts_depend_on_noise(request, request.starts, noise):
        warn(
            "x0 comes from the same random numbers that now move it, so the paths have the wrong "
            "law. To continue a run, use a new seed, or later steps of its increments"
        )
    if _is_third_batch(request, noise):
        warn(
            f"seed {request.seed} has now drawn the same noise beside three different batches of "
            "increments, so their paths are not independent. Give each batch a seed of its own, "
            "or pass slices of one array from cirlab.increments, without .values"
        )


def _check_price_increments(request: Request, dz: Floats, noise: Noise) -> None:
    """Increments that were correlated already would get ρ a second time."""
    if noise.dw is None:
        dz = dz[:LANES, :_STEPS_COMPARED]
        dw = np.empty(dz.shape)
        dts = request.grid.dt_by_step[:_STEPS_COMPARED]
        chunks.draw_increments(_first_stream(noise), dts, dw)
    else:
        dz = first_paths(dz)
        dw = first_paths(noise.dw)
    if request.dw is None and _are_proportional(dw, dz):
        raise CirlabError(
            f"price_increments are the very numbers that seed {request.seed} draws for the "
            "variance, but the two must be independent; draw them with another seed"
        )
    # Signs give every step the same weight, whatever its size.
    agreement = np.sign(dw) * np.sign(dz)
    if abs(agreement.mean()) > _BEYOND_CHANCE / math.sqrt(agreement.size):
        # Two normals with this correlation agree in sign that often.
        correlation = math.sin(math.pi / 2 * agreement.mean())
        problem = f"price_increments have a correlation near {correlation:.1f} with increments"
        warn(f"{problem}, but must be independent: rho is applied for you")


def _are_proportional(dw: Floats, dz: Floats) -> bool:
    # A lone value is in proportion to any other.
    factor = dz[0, 0] / dw[0, 0] if dw.size > 1 else 1.0
    return bool(factor) and np.allclose(dz, factor * dw, rtol=1e-6, atol=0)


def _starts_depend_on_noise(request: Request, starts: Floats, noise: Noise) -> bool:
    """Whether `starts` are the ends of a run that had the same seed or the same increments."""
    if request.seed is not None and noise.kernel_seed == request.seed_behind_starts:
        return True
    first = np.sqrt(starts[:LANES])
    # Independent samples never have a correlation above 1, so these few could show nothing.
    if len(first) <= _BEYOND_CHANCE**2:
        return False
    moves = _net_moves(request, noise)[: len(first)]
    return abs(_correlation(first, moves)) > _BEYOND_CHANCE / math.sqrt(len(first))


def _net_moves(request: Request, noise: Noise) -> Floats:
    """For the first paths: the sum of their increments, each faded by the mean reversion."""
    grid = request.grid
    weights = np.exp(request.model.alpha * (grid.times[1:] - grid.horizon))
    if noise.dw is not None:
        return np.einsum("ps,s->p", noise.dw[:LANES], weights)
    weights *= np.sqrt(grid.dt_by_step)
    normals = _first_stream(noise)
    moves = np.zeros(LANES)
    for first in range(0, grid.steps, chunks.BLOCK_STEPS):
        some = weights[first : first + chunks.BLOCK_STEPS]
        block = np.empty((len(some), LANES))
        normals.fill(block)
        moves += np.einsum("sp,s->p", block, some)
    return moves


def _is_third_batch(request: Request, noise: Noise) -> bool:
    """Whether the same noise was lately drawn beside two other arrays, all three unrelated.

    A plain array does not say which paths it holds, so only earlier calls can show this.
    """
    given = request.dz if request.dw is None else request.dw
    if given is None or request.seed is None:
        return False
    numbers = request.path_numbers
    selected = None if numbers is None else numbers[:_VALUES_REMEMBERED].tobytes()
    key = (noise.kernel_seed, selected, request.model, type(request.scheme), request.grid.steps)
    head = given.flat[:_VALUES_REMEMBERED]
    earlier = [batch.increments for batch in list(_recent) if batch.noise == key]
    if not all(abs(_correlation(head, other)) < _UNRELATED for other in earlier):
        return False
    if len(earlier) >= 2:
        return True
    # Values that are all the same have no correlation with any others.
    if np.ptp(head):
        _recent.append(_Batch(key, head))
    return False


def _first_stream(noise: Noise) -> Normals:
    return Normals(noise.kernel_seed, "simulate", 0)


@np.errstate(all="ignore")
def _correlation(first: Floats, second: Floats) -> float:
    """The correlation over as many values as both have. It is NaN if either is constant."""
    count = min(len(first), len(second))
    if not (np.ptp(first[:count]) and np.ptp(second[:count])):
        return math.nan
    x = first[:count] - first[:count].mean()
    y = second[:count] - second[:count].mean()
    return float((x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum()))
