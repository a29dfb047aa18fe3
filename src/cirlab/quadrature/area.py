"""The error of the rule over a scheme's Lévy area, which a grid's own estimate does not see."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirlab.quadrature import DIVERGES, UNRESOLVED, Estimate, Functional
from cirlab.quadrature.evaluation import Evaluation, at_every_step
from cirlab.quadrature.grid import Grid
from cirlab.quadrature.increment_rule import AREA_POINTS, MOST_POINTS
from cirlab.quadrature.transition import Transition

# Two levels may err to the same side, so the error is this many times the change between them.
_CAUTION = 2
# They may also agree by chance, so that change counts as at least this share of the one before.
_LEAST_SHARE = 1 / 30


class _Value(NamedTuple):
    """A functional's value at the `end`. Its error must hold for all the `judged` values."""

    end: Any
    judged: Any
    never_negative: bool


class AreaLevels:
    """Functionals under finer and finer rules over the area. `on` makes a step for each."""

    def __init__(
        self,
        functionals: Sequence[Functional],
        on: Callable[[Grid, int, int], Transition],
        steps: int,
    ) -> None:
        self._functionals, self._on, self._steps = functionals, on, steps
        self._known: dict[tuple[Grid, int], list[_Value]] = {}

    @np.errstate(all="ignore")  # an overflow is reported as a divergence
    def refine(
        self, found: Sequence[Estimate] | None, transition: Transition
    ) -> tuple[list[Estimate], Transition]:
        """Take more points until the values settle, and add that error to those `found`.

        Before a grid is refined, nothing is `found` yet, and only the transition is of use.
        """
        while True:
            level = transition.area_level
            *coarser, values = (self._values(transition, level - back) for back in (2, 1, 0))
            found = found or [Estimate(each.end, 0.0) for each in values]
            gaps = list(map(_gap, *coarser, values))
            # More points are no use once the grid's error is the larger one.
            unsettled = [
                gap > max(each.accuracy.at(old.value), old.error)
                for gap, each, old in zip(gaps, self._functionals, found, strict=True)
            ]
            has_room = level + 1 < len(AREA_POINTS) and 2 * len(transition.rows) <= MOST_POINTS
            if not (any(unsettled) and has_room):
                return list(map(_with_gap, found, values, gaps, unsettled)), transition
            transition = self._on(transition.grid, transition.panels, level + 1)

    def _values(self, step: Transition, level: int) -> list[_Value]:
        """On the grid of `step`, at this level."""
        if (key := (step.grid, level)) not in self._known:
            if level != step.area_level:
                step = self._on(step.grid, step.panels, level)
            self._known[key] = [_value(step, each, self._steps) for each in self._functionals]
        return self._known[key]


def _value(step: Transition, functional: Functional, steps: int) -> _Value:
    found = Evaluation(step, functional, steps)
    every = at_every_step(step, [functional], steps) if functional.every_step else found.value
    return _Value(found.value, every, found.never_negative)


def _gap(first: _Value, second: _Value, third: _Value) -> float:
    """The error of the values at the third of three levels."""
    changes = np.maximum(
        np.abs(third.judged - second.judged), _LEAST_SHARE * np.abs(second.judged - first.judged)
    )
    return _CAUTION * float(changes.max())


def _with_gap(old: Estimate, last: _Value, gap: float, unsettled: bool) -> Estimate:
    if not math.isfinite(old.error + gap):
        return Estimate(math.nan, math.inf, DIVERGES)
    found = Estimate(last.end, old.error + gap, UNRESOLVED if unsettled else old.note)
    return found.not_negative() if last.never_negative else found
