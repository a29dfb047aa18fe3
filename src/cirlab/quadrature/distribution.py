"""A scheme's distribution function at the horizon, and its distance to a given one.

The grid carries the mass to the last step but one. The last step is taken on a lattice of states
and increments, so it can be compared with levels far closer together than any grid.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import call_step
from cirlab.engine.layout import AREA_SCALE
from cirlab.quadrature import UNRESOLVED, Accuracy, Estimate, Functional, TooLargeError
from cirlab.quadrature.chain import MOST_NODES, Chain
from cirlab.quadrature.grid import to_root
from cirlab.quadrature.increment_rule import AREA_POINTS
from cirlab.quadrature.transition import Transition

# Neighbouring Fibonacci numbers, which make the most even lattice in two dimensions.
_POINTS, _STRIDE = 28657, 17711
# The stride of a Lévy area, which spreads the points most evenly in three dimensions.
_AREA_STRIDE = 4855
# What a lattice of that size can miss, whatever the grid: without an area, and with one.
_LATTICE_ERRORS = 5e-4, 2e-3
# The first grid need only be about as good as the lattice, since halving it then shows its error.
_FIRST_ACCURACY, _MOST_HALVINGS = Accuracy(2e-3), 4
# A cell that a path is expected to visit less often than this is not halved.
_RARE_VISITS = 1e-5


def kolmogorov_distance(
    chain: Chain, edges: Floats, levels: Floats, accuracy: Accuracy
) -> Estimate:
    """The largest gap between `levels` and the scheme's chances of ending at or below `edges`."""
    # A grid that gets smooth steps right, at three places in the law, carries the mass well.
    centre, width = math.sqrt(chain.model.mean(chain.horizon)), chain.spread
    steps = [_smooth_step(centre + shift * width, width) for shift in (-1, 0, 1)]
    found, transition = chain.solve([Functional(step, _FIRST_ACCURACY) for step in steps])
    if not math.isfinite(found[0].value):
        return found[0]

    chances, error = _chances(chain, transition, edges), math.inf
    for _ in range(_MOST_HALVINGS):
        nodes = transition.grid.nodes
        visits = transition.plain.row_times(transition.start(), chain.steps + 1)[1][:-1]
        parts = 1 + (np.maximum(visits[:-1], visits[1:]) > _RARE_VISITS)
        if len(nodes) > MOST_NODES / 2:
            break
        # Any Lévy area gets more points too, so that the change shows both errors.
        level = min(transition.area_level + 1, len(AREA_POINTS) - 1)
        try:
            transition = chain.on(transition.grid.split(parts), area_level=level)
        except TooLargeError:
            break
        coarser, chances = chances, _chances(chain, transition, edges)
        # An atom makes interpolated chances overshoot, which shows as a fall.
        fall = (np.maximum.accumulate(np.append(0, chances)) - np.append(0, chances)).max()
        error = float(np.abs(chances - coarser).max() + max(fall, chances.max() - 1))
        error += _LATTICE_ERRORS[chain.stepper.uses_area]
        if error <= accuracy.at(np.abs(chances - levels).max()):
            break
    distance = float(np.abs(np.clip(chances, 0, 1) - levels).max())
    return Estimate(distance, min(error, 1.0), "" if error <= accuracy.at(distance) else UNRESOLVED)


def _smooth_step(centre: float, width: float) -> Any:
    return lambda x: special.ndtr((to_root(x) - centre) / width)


def _chances(chain: Chain, transition: Transition, edges: Floats) -> Floats:
    mass = transition.plain.row_times(transition.start(), chain.steps - 1)[0]
    # Each state gets its share of the lattice. Interpolation leaves some with negative mass.
    cumulative = np.cumsum(np.abs(mass))
    counts = np.diff(np.round(cumulative / cumulative[-1] * _POINTS), prepend=0).astype(int)
    ends = np.repeat(transition.states, counts)
    (address, constants), root_dt = chain.stepper.c_function, math.sqrt(chain.dt)
    w, areas = _normals(_STRIDE) * root_dt, _normals(_AREA_STRIDE) * (AREA_SCALE * root_dt)
    _step_all(address, constants.copy(), chain.stepper.area_place, ends, w, areas)
    ends, negative = chain.stepper.report(ends), np.repeat(mass < 0, counts)
    below = [np.searchsorted(np.sort(ends[part]), edges, "right") for part in (~negative, negative)]
    chances: Floats = (below[0] - below[1]) * cumulative[-1] / _POINTS
    return chances


@cache
def _normals(stride: int) -> Floats:
    quantiles: Floats = special.ndtri((np.arange(_POINTS) * stride % _POINTS + 0.5) / _POINTS)
    return quantiles


@kernel
def _step_all(step: int, constants: Any, area_place: int, x: Any, w: Any, areas: Any) -> None:
    for index in range(x.size):
        if area_place >= 0:
            constants[area_place] = areas[index]
        x[index] = call_step(step, x[index], w[index], constants)
