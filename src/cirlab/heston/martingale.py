"""The martingale rule along simulated paths. Its correction is tabled by the quadrature."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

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

# With four times as many cells, the mean log price over ten years at δ = 0.08 moves by at most
# 5·10⁻⁵.
_CELLS = 2048
# Only the range of the grid that finds the paths is used, so its value may be this rough.
_ROUGH_SHARE = 0.01
# A Lévy area gets 12 points, and the states then go in this many parts, to fit in memory.
_AREA_LEVEL = 5
_AREA_PARTS = 12


@remembered
def moments_along(case: Case, step: LogStep) -> Callable[[Block], tuple[Floats, Floats]]:
    """What gives the log price's mean and variance in each step of a block of paths."""
    correction = None
    if step.rule == "martingale":
        correction = correction_table(
            case.scheme, step, dts=[step.dt], horizon=case.horizon, starts=[case.model.x0]
        )

    def moments(block: Block) -> tuple[Floats, Floats]:
        w = cast(Floats, block.integrals) if step.takes_integral else block.w
        mean, variance = step.moments(x=block.values[:-1], w=w, y=block.values[1:])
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

    # Steps that differ only by rounding share a table.
    rounded = [float(f"{dt:.11e}") for dt in dts]
    _, distinct, tables = np.unique(rounded, return_index=True, return_inverse=True)
    log_steps = [step._replace(dt=dts[index]) for index in distinct]
    if scheme.has_exact_law:
        # The correction is one straight line, so each table has a single cell.
        lines = np.array([[exact_correction(log_step)] for log_step in log_steps])
        return Correction(lines, tables)

    # The longest step goes furthest, and has the heaviest tails.
    longest = log_steps[-1]
    low, high = fourth_root(_range_of_states(scheme, longest, horizon, starts))
    per_root = _CELLS / (high - low)
    # Many schemes have an atom or a kink at zero, so the cells are laid out from there.
    first_cell = float(math.floor(low * per_root))
    fourth_roots = (first_cell + np.arange(_CELLS + 2)) / per_root
    states = np.copysign(fourth_roots**4, fourth_roots)
    lines = np.array([_lines_between(states, scheme, log_step) for log_step in log_steps])
    return Correction(lines, tables, per_root=float(per_root), first=first_cell)


def _range_of_states(
    scheme: Scheme, step: LogStep, horizon: float, starts: Iterable[float]
) -> Floats:
    """The least and the largest state that a table must cover, for paths from any of `starts`."""
    grid_ends = [_grid_ends(scheme, step, horizon, start) for start in set(starts)]
    low, high = np.min(grid_ends), np.max(grid_ends)
    # One path in 10⁷ may leave those grids, so the table reaches half as far again in √x.
    least_root = 1.5 * low if low < 0 else max(1.5 * low - high / 2, 0)
    largest_root = 1.5 * high - low / 2
    return np.array([least_root * abs(least_root), largest_root * largest_root])


def _grid_ends(scheme: Scheme, step: LogStep, horizon: float, start: float) -> Floats:
    """The ends, as sign(x)√|x|, of a grid that holds the second moment of paths from `start`.

    Raises `DivergesError` if the correction is infinite where those paths go.
    """
    model = replace(step.model, x0=start)
    # The small number keeps rounding from adding a step.
    steps = math.ceil(horizon / step.dt - 1e-9)
    chain = Case(model, scheme, horizon=steps * step.dt, steps=steps).chain
    rough = Accuracy(_ROUGH_SHARE * float(model.second_moment(horizon)))
    _, transition = chain.solve([Functional(np.square, rough)])
    step.tail_error(transition, steps)  # called only for what it raises
    return transition.grid.nodes[[0, -1]]


def _lines_between(states: Floats, scheme: Scheme, step: LogStep) -> Floats:
    """By cell between neighbouring `states`: the intercept and the slope of the correction."""
    from cirlab.quadrature.grid import Grid, to_root

    chain = Case(step.model, scheme, horizon=step.dt, steps=1).chain
    grid = Grid(to_root(states[[0, -1]]))

    def correction_at(part: Floats) -> Floats:
        transition = chain.on(grid, area_level=_AREA_LEVEL, states=part)
        return step.growth(transition).log_mean[:-1]  # a transition adds X₀ as its last state

    parts = np.array_split(states, _AREA_PARTS if scheme.uses_area else 1)
    corrections = np.concatenate([correction_at(part) for part in parts])
    slopes = np.diff(corrections) / np.diff(states)
    intercepts = corrections[:-1] - slopes * states[:-1]
    return np.column_stack([intercepts, slopes])
