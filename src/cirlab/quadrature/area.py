"""The error of the rule over a scheme's Lévy area, which a grid's own estimate does not see."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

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


@np.errstate(all="ignore")  # an overflow is reported as a divergence
def refine_area(
    functionals: Sequence[Functional],
    found: Sequence[Estimate] | None,
    transition: Transition,
    on: Callable[[Grid, int, int], Transition],
    steps: int,
) -> tuple[list[Estimate], Transition]:
    """Take more points in the area until the values settle, and add that error to those `found`.

    Before a grid is refined, nothing is `found` yet, and only the transition is of use.
    """
    at_level = partial(on, transition.grid, transition.panels)
    history = [_values(at_level(transition.area_level - k), functionals, steps)[1] for k in (2, 1)]
    while True:
        evaluations, values = _values(transition, functionals, steps)
        found = found or [Estimate(each.value, 0.0) for each in evaluations]
        history.append(values)
        gaps = list(map(_gap, *history[-3:]))
        # More points are no use once the grid's error is the larger one.
        unsettled = [
            gap > max(each.accuracy.at(old.value), old.error)
            for gap, each, old in zip(gaps, functionals, found, strict=True)
        ]
        level = transition.area_level + 1
        has_room = level < len(AREA_POINTS) and 2 * len(transition.rows) <= MOST_POINTS
        if not (any(unsettled) and has_room):
            return list(map(_with_gap, found, evaluations, gaps, unsettled)), transition
        transition = at_level(level)


def _values(
    transition: Transition, functionals: Sequence[Functional], steps: int
) -> tuple[list[Evaluation], list[Any]]:
    """Each functional's evaluation, and all the values that its error must hold for."""
    evaluations = [Evaluation(transition, each, steps) for each in functionals]
    return evaluations, [
        at_every_step(transition, [each.functional], steps)
        if each.functional.every_step
        else each.value
        for each in evaluations
    ]


def _gap(first: Any, second: Any, third: Any) -> float:
    """The error of the values at the third of three levels."""
    changes = np.maximum(np.abs(third - second), _LEAST_SHARE * np.abs(second - first))
    return _CAUTION * float(changes.max())


def _with_gap(old: Estimate, last: Evaluation, gap: float, unsettled: bool) -> Estimate:
    if not math.isfinite(old.error + gap):
        return Estimate(math.nan, math.inf, DIVERGES)
    found = Estimate(last.value, old.error + gap, UNRESOLVED if unsettled else old.note)
    return found.not_negative() if last.never_negative else found
