"""A scheme's distribution function at the horizon, and its distance to a given one.

The grid carries the mass to the last step but one. The last step is taken on a lattice of states
and increments, so it can be compared with levels far closer together than any grid.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats, Integers
from cirlab.base.estimate import Estimate
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import call_step
from cirlab.engine.layout import AREA_SCALE
from cirlab.quadrature import Accuracy, Functional, TooLargeError, unresolved
from cirlab.quadrature.chain import MOST_NODES, Chain
from cirlab.quadrature.grid import to_root
from cirlab.quadrature.increment_rule import AREA_POINTS
from cirlab.quadrature.transition import Transition

# Neighbouring Fibonacci numbers, which make the most even lattice in two dimensions.
_POINTS = 28657
_STRIDE = 17711
# The stride of a Lévy area, which spreads the points most evenly in three dimensions.
_AREA_STRIDE = 4855
# What a lattice of that size can miss, whatever the grid: without an area, and with one.
_LATTICE_ERROR = 5e-4
_LATTICE_ERROR_WITH_AREA = 2e-3
# The first grid need only be about as good as the lattice, since halving it then shows its error.
_FIRST_ACCURACY = Accuracy(2e-3)
_MOST_HALVINGS = 4
# A cell that a path is expected to visit less often than this is not halved.
_RARE_VISITS = 1e-5


def kolmogorov_distance(
    chain: Chain, edges: Floats, levels: Floats, accuracy: Accuracy
) -> Estimate:
    """The largest gap between `levels` and the scheme's chances of ending at or below `edges`."""
    # A grid that gets smoothed indicators right, at three places in the law, carries the mass well.
    centre = math.sqrt(chain.model.mean(chain.horizon))
    width = chain.spread
    indicators = [_smoothed_indicator(centre + shift * width, width) for shift in (-1, 0, 1)]
    functionals = [Functional(indicator, _FIRST_ACCURACY) for indicator in indicators]
    estimates, transition = chain.solve(functionals)
    if not math.isfinite(estimates[0].value):
        return estimates[0]

    lattice_error = _LATTICE_ERROR_WITH_AREA if chain.stepper.uses_area else _LATTICE_ERROR
    chances = _chances(chain, transition, edges)
    error = math.inf
    for _ in range(_MOST_HALVINGS):
        if len(transition.grid.nodes) > MOST_NODES / 2:
            break
        try:
            transition = _halved(chain, transition)
        except TooLargeError:
            break
        coarser_chances = chances
        chances = _chances(chain, transition, edges)
        change = np.abs(chances - coarser_chances).max()
        error = float(change + _overshoot(chances)) + lattice_error
        if error <= accuracy.at(np.abs(chances - levels).max()):
            break
    distance = float(np.abs(np.clip(chances, 0, 1) - levels).max())
    estimate = Estimate(distance, min(error, 1.0))
    return estimate if error <= accuracy.at(distance) else unresolved(estimate)


def _smoothed_indicator(centre: float, width: float) -> Callable[[Floats], Floats]:
    """A payoff that rises from 0 to 1 as √x passes `centre`, over about this `width`."""
    return lambda x: special.ndtr((to_root(x) - centre) / width)


def _halved(chain: Chain, transition: Transition) -> Transition:
    """The step on a finer grid, in which each cell that paths visit is cut in two."""
    node_visits = transition.visits(chain.steps + 1)[:-1]
    is_visited = np.maximum(node_visits[:-1], node_visits[1:]) > _RARE_VISITS
    grid = transition.grid.split(np.where(is_visited, 2, 1))
    # Any Lévy area gets more points too, so that the change shows both errors.
    area_level = min(transition.area_level + 1, len(AREA_POINTS) - 1)
    return chain.on(grid, area_level=area_level)


def _overshoot(chances: Floats) -> float:
    """How far a distribution function falls back, or passes 1. Interpolating an atom does that."""
    from_zero = np.append(0, chances)
    fall = (np.maximum.accumulate(from_zero) - from_zero).max()
    return float(max(fall, chances.max() - 1))


def _chances(chain: Chain, transition: Transition, edges: Floats) -> Floats:
    """The chance of ending at or below each of `edges`, with the last step taken on the lattice."""
    mass = transition.mass_after(chain.steps - 1)
    # Each state gets its share of the lattice's points.
    cumulative = np.cumsum(np.abs(mass))
    total = cumulative[-1]
    counts = np.diff(np.round(cumulative / total * _POINTS), prepend=0).astype(int)
    ends = _after_one_step(chain, np.repeat(transition.states, counts))
    # Interpolation leaves some states with negative mass, and their points count against the rest.
    negative = np.repeat(mass < 0, counts)
    net_counts = _count_up_to(edges, ends[~negative]) - _count_up_to(edges, ends[negative])
    chances: Floats = net_counts * total / _POINTS
    return chances


def _count_up_to(edges: Floats, values: Floats) -> Integers:
    """How many of `values` are at or below each of `edges`."""
    return np.searchsorted(np.sort(values), edges, side="right")


def _after_one_step(chain: Chain, states: Floats) -> Floats:
    """The reported values after a step with the lattice's noise. It overwrites `states`."""
    stepper = chain.stepper
    address, constants = stepper.c_function
    root_dt = math.sqrt(chain.dt)
    w = _normals(_STRIDE) * root_dt
    areas = _normals(_AREA_STRIDE) * (AREA_SCALE * root_dt)
    _step_all(address, constants.copy(), stepper.area_place, states, w, areas)
    return stepper.report(states)


@cache
def _normals(stride: int) -> Floats:
    """One coordinate of the lattice: the normal law's quantiles, taken `stride` places apart."""
    places = np.arange(_POINTS) * stride % _POINTS
    quantiles: Floats = special.ndtri((places + 0.5) / _POINTS)
    return quantiles


@kernel
def _step_all(address: int, constants: Any, area_place: int, x: Any, w: Any, areas: Any) -> None:
    """Advance each of `x` in place. `area_place` is −1 if the step takes no Lévy area."""
    for index in range(x.size):
        if area_place >= 0:
            constants[area_place] = areas[index]
        x[index] = call_step(address, x[index], w[index], constants)
