"""The rule for steady advice: which checks a candidate must pass, and what their outcomes mean.

Both searches apply it as they find the biases, and the choice applies it to a dataset.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirlab.advice.dataset import Quantity
from cirlab.advice.design import Goal
from cirlab.advice.verdict import FAILED, OUTSIDE, UNDECIDED, WITHIN, Intervals
from cirlab.base.estimate import Status


class BiasCheck(NamedTuple):
    """At the step size `level`, the bias under each label of `allowed` must be within that limit.

    `where` completes the sentence "it fails …".
    """

    level: int
    allowed: Mapping[str, float]
    where: str


class Judgement(NamedTuple):
    """`status` is the verdict on a candidate's own biases, and `unsteady` any objection beyond it.

    If it is `ruled_out`, more accurate biases would not help it.
    """

    status: str
    unsteady: str = ""
    ruled_out: bool = False

    @property
    def passes(self) -> bool:
        """Whether it meets the whole goal."""
        return self.status == WITHIN and not self.unsteady


class Requirements:
    """What a goal asks of each candidate.

    `counts` are the numbers of steps by level, and `applicable` is by scheme's row and level.
    """

    def __init__(
        self,
        goal: Goal,
        quantities: Mapping[str, Quantity],
        counts: Sequence[int],
        applicable: NDArray[np.bool_],
    ) -> None:
        self._steady = goal.steady
        self._quantities = quantities
        self._counts = counts
        self._applicable = applicable
        #: By label, the largest bias allowed in each of the goal's quantities.
        self.allowed: dict[str, float] = {}
        #: The same for their neighbouring strikes.
        self.nearby: dict[str, float] = {}
        for label in goal.quantities:
            scale = quantities[label].scale
            self.allowed[label] = goal.allowance(label, scale)
            for neighbour in quantities[label].neighbours:
                nearby_scale = quantities[neighbour].scale
                self.nearby[neighbour] = goal.nearby_allowance(label, scale, nearby_scale)

    @property
    def checked(self) -> dict[str, float]:
        """The largest bias allowed under every label that some check reads."""
        return self.allowed | self.nearby if self._steady else self.allowed

    def checks(self, row: int, level: int) -> list[BiasCheck]:
        """A candidate's own biases. If it must be steady, then nearby strikes and shorter steps.

        The strikes come first, because they share their work with the candidate's own biases.
        """
        checks = [self._check_at(level)]
        if not self._steady:
            return checks
        for neighbour, limit in self.nearby.items():
            title = self._quantities[neighbour].title
            checks.append(BiasCheck(level, {neighbour: limit}, f"for the {title}"))
        for other_level in np.flatnonzero(self._applicable[row]).tolist():
            if self._counts[other_level] > self._counts[level]:
                checks.append(self._check_at(other_level))
        return checks

    def _check_at(self, level: int) -> BiasCheck:
        return BiasCheck(level, self.allowed, f"at {self._counts[level]} steps")


class Verdicts:
    """The table of verdicts, by a scheme's row and a step size's level.

    `intervals` gives those of one check on the scheme in a row. It is asked only for what a verdict
    needs, so it may compute them then. `inconsistencies` are by row, and empty for a sound scheme.
    """

    def __init__(
        self,
        requirements: Requirements,
        inconsistencies: Sequence[str],
        intervals: Callable[[int, BiasCheck], Intervals],
    ) -> None:
        self._requirements = requirements
        self._inconsistencies = inconsistencies
        self._intervals = intervals

    def own_status(self, row: int, level: int) -> str:
        """The verdict on a candidate's own biases."""
        own_check, *_ = self._requirements.checks(row, level)
        return self._status(row, own_check)

    def judgement(
        self, row: int, level: int, each: Callable[..., Iterable[str]] = map
    ) -> Judgement:
        """The verdict on the whole goal. `each` may work through the checks on threads."""
        if self._inconsistencies[row] and self.own_status(row, level) != FAILED:
            return Judgement(str(Status.ANOTHER_EQUATION), ruled_out=True)
        checks = self._requirements.checks(row, level)
        return judge(checks, each(partial(self._status, row), checks))

    def undecided_levels(self, row: int, level: int) -> list[int]:
        """The levels at which a candidate's checks are too near their limits to tell."""
        checks = self._requirements.checks(row, level)
        return [check.level for check in checks if self._status(row, check) == UNDECIDED]

    def _status(self, row: int, check: BiasCheck) -> str:
        return self._intervals(row, check).status


def judge(checks: Sequence[BiasCheck], statuses: Iterable[str]) -> Judgement:
    """From a candidate's `checks` and the status of each.

    A status may be costly, so none is read after the one that rules the candidate out.
    """
    statuses = iter(statuses)
    own_status = next(statuses)
    if own_status in (OUTSIDE, FAILED):
        return Judgement(own_status, ruled_out=True)
    doubt = ""
    for check, status in zip(checks[1:], statuses, strict=True):
        if status == OUTSIDE:
            return Judgement(own_status, f"it fails {check.where}", ruled_out=True)
        if status == FAILED:
            return Judgement(own_status, f"it has no value {check.where}", ruled_out=True)
        if status == UNDECIDED and own_status == WITHIN and not doubt:
            doubt = f"it may fail {check.where}"
    return Judgement(own_status, doubt)
