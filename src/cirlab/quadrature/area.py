"""The error of the rule over a scheme's Lévy area, which a grid's own estimate does not see."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.estimate import Estimate
from cirlab.quadrature import DIVERGED, Functional, unresolved
from cirlab.quadrature.evaluation import Evaluation, at_every_step
from cirlab.quadrature.grid import Grid
from cirlab.quadrature.increment_rule import AREA_POINTS, MOST_POINTS
from cirlab.quadrature.transition import Transition

# Two levels may err to the same side, so the error is this many times the change between them.
_CAUTION = 2
# They may also agree by chance, so that change counts as at least this share of the one before.
_LEAST_SHARE = 1 / 30


class _Value(NamedTuple):
    """A functional's value at the `end`, under one rule over the area.

    Its error must hold for all the `judged` values: the last one, or the one after every step.
    """

    end: Any
    judged: Any
    never_negative: bool


class AreaLevels:
    """Functionals under finer and finer rules over the area, which are numbered by level.

    `on` makes a transition from a grid, a number of panels and a level.
    """

    def __init__(
        self,
        functionals: Sequence[Functional],
        on: Callable[[Grid, int, int], Transition],
        steps: int,
    ) -> None:
        self._functionals = functionals
        self._on = on
        self._steps = steps
        self._known: dict[tuple[Grid, int], list[_Value]] = {}

    @np.errstate(all="ignore")  # an overflow is reported as a divergence
    def refine(
        self, estimates: Sequence[Estimate] | None, transition: Transition
    ) -> tuple[list[Estimate], Transition]:
        """Take more points until the values settle, and add that error to the grid's `estimates`.

        Before a grid is refined there are no `estimates`, and only the transition is of use.
        """
        while True:
            level = transition.area_level
            coarsest = self._values(transition, level - 2)
            coarser = self._values(transition, level - 1)
            values = self._values(transition, level)
            if not estimates:
                estimates = [Estimate(value.end, error=0.0) for value in values]
            errors = list(map(_area_error, coarsest, coarser, values))
            unsettled = list(map(_is_unsettled, self._functionals, estimates, errors))
            has_room = level + 1 < len(AREA_POINTS) and 2 * len(transition.rows) <= MOST_POINTS
            if not (any(unsettled) and has_room):
                return list(map(_with_area_error, estimates, values, errors, unsettled)), transition
            transition = self._on(transition.grid, transition.panels, level + 1)

    def _values(self, transition: Transition, level: int) -> list[_Value]:
        """Each functional's value on the grid of `transition`, at this level."""
        key = (transition.grid, level)
        if key not in self._known:
            if level != transition.area_level:
                transition = self._on(transition.grid, transition.panels, level)
            self._known[key] = [
                _value(transition, functional, self._steps) for functional in self._functionals
            ]
        return self._known[key]


def _value(transition: Transition, functional: Functional, steps: int) -> _Value:
    evaluation = Evaluation(transition, functional, steps)
    if functional.every_step:
        judged = at_every_step(transition, [functional], steps)
    else:
        judged = evaluation.value
    return _Value(evaluation.value, judged, evaluation.never_negative)


def _area_error(coarsest: _Value, coarser: _Value, finest: _Value) -> float:
    """The error at the finest of three levels in a row."""
    last_change = np.abs(finest.judged - coarser.judged)
    change_before = np.abs(coarser.judged - coarsest.judged)
    changes = np.maximum(last_change, _LEAST_SHARE * change_before)
    return _CAUTION * float(changes.max())


def _is_unsettled(functional: Functional, on_grid: Estimate, area_error: float) -> bool:
    """Whether the area needs more points. They are no use once the grid's error is the larger."""
    return area_error > max(functional.accuracy.at(on_grid.value), on_grid.error)


def _with_area_error(
    on_grid: Estimate, finest: _Value, area_error: float, unsettled: bool
) -> Estimate:
    """The value at the finest level, with the errors of both the grid and the area."""
    error = on_grid.error + area_error
    if not math.isfinite(error):
        return DIVERGED
    estimate = on_grid._replace(value=finest.end, error=error)
    if unsettled:
        estimate = unresolved(estimate)
    return estimate.not_negative() if finest.never_negative else estimate
