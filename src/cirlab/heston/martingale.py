"""The martingale rule along simulated paths. Its correction is tabled by the quadrature."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.remembered import remembered
from cirlab.heston.affine import exact_correction
from cirlab.heston.log_step import LogStep
from cirlab.quadrature import Accuracy, Functional
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.simulation.block import Block

if TYPE_CHECKING:
    from cirlab.engine.paths import Correction

# docs/methods.md gives the error that a table of this many cells leaves in the price.
_CELLS = 2048
# Only the range of the grid that finds the paths is used, so its value may be this rough.
_ROUGH_SHARE = 0.01
# A Lévy area gets 12 points, and the states then go in this many parts, to fit in memory.
_AREA_LEVEL, _AREA_PARTS = 5, 12


@remembered
def moments_along(case: Case, step: LogStep) -> Callable[[Block], tuple[Floats, Floats]]:
    """What gives the log price's mean and variance in each step of a block of paths."""
    correction = None
    if step.rule == "martingale":
        correction = correction_table(case.scheme, step, [step.dt], case.horizon, [case.model.x0])

    def moments(block: Block) -> tuple[Floats, Floats]:
        mean, variance = step.moments(block.values[:-1], block.w, block.values[1:])
        if correction:
            mean -= correction.at(block.states[:-1])
        return mean, variance

    return moments


def correction_table(
    scheme: Scheme, step: LogStep, dts: Sequence[float], horizon: float, starts: Iterable[float]
) -> "Correction":
    """ln E[the price's growth | state] for each of `dts`, wherever paths from `starts` may go.

    It depends on the state itself, which may be negative where the reported value is not.
    """
    from cirlab.engine.paths import Correction, fourth_root
    from cirlab.quadrature.grid import Grid, to_root

    # Steps that differ only by rounding share a table.
    rounded = [float(f"{dt:.11e}") for dt in dts]
    _, firsts, tables = np.unique(rounded, return_index=True, return_inverse=True)
    steps = [step._replace(dt=dts[first]) for first in firsts]
    if scheme.has_exact_law:
        return Correction(np.array([[exact_correction(each)] for each in steps]), tables)

    # The longest step goes furthest, and has the heaviest tails.
    ends = np.array([_visited(scheme, steps[-1], horizon, start) for start in set(starts)])
    low, high = ends.min(), ends.max()
    # One path in 10⁷ may leave those grids, so the table reaches half as far again in √x.
    low, high = 1.5 * low if low < 0 else max(1.5 * low - high / 2, 0), 1.5 * high - low / 2
    low, high = fourth_root(np.array([low * abs(low), high * high]))
    per_root = _CELLS / (high - low)
    # Many schemes have an atom or a kink at zero, so the cells are laid out from there.
    first = float(math.floor(low * per_root))
    roots = (first + np.arange(_CELLS + 2)) / per_root
    states, lines = np.copysign(roots**4, roots), []
    whole = Grid(to_root(states[[0, -1]]))
    parts = np.array_split(states, _AREA_PARTS if scheme.uses_area else 1)
    for each in steps:
        on = partial(Case(step.model, scheme, each.dt, 1).chain.on, whole, area_level=_AREA_LEVEL)
        values = np.concatenate([each.correction(on(states=part))[0][:-1] for part in parts])
        slopes = np.diff(values) / np.diff(states)
        lines.append(np.column_stack([values[:-1] - slopes * states[:-1], slopes]))
    return Correction(np.array(lines), tables, float(per_root), first)


def _visited(scheme: Scheme, step: LogStep, horizon: float, start: float) -> Floats:
    """The ends of a grid that holds the second moment. Raises if the correction is infinite."""
    # The small number keeps rounding from adding a step.
    model, steps = replace(step.model, x0=start), math.ceil(horizon / step.dt - 1e-9)
    chain = Case(model, scheme, steps * step.dt, steps).chain
    square = Functional(np.square, Accuracy(_ROUGH_SHARE * float(model.second_moment(horizon))))
    transition = chain.solve([square])[1]
    step.tail_error(transition, steps)
    return transition.grid.nodes[[0, -1]]
