"""The biases without sampling: first the few that settle the choice, and then the whole table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np
import xarray as xr

from cirlab.advice.candidates import SAME_COST
from cirlab.advice.dataset import Cells, describe, labelled, sampled_cells
from cirlab.advice.design import QUADRATURE, STANDARD_ERRORS, Comparison, Goal
from cirlab.advice.steady import Check, Requirements, judge
from cirlab.advice.verdict import OUTSIDE, UNDECIDED, WITHIN, Intervals
from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.engine.threads import in_order
from cirlab.heston.discrete import RevisitedCase
from cirlab.payoffs.function import Function
from cirlab.payoffs.heston_option import HestonOption
from cirlab.quadrature import Accuracy, Estimate, missing
from cirlab.quadrature.case import Case
from cirlab.schemes.base import is_built_in
from cirlab.simulation.design import sample
from cirlab.valuation.best_value import SAMPLED, best_value
from cirlab.valuation.noise_free import needs_sampling, value_or_reason, why_no_value

#: A scheme's row and a step size's level.
Place = tuple[int, int]
Item = TypeVar("Item")
Answer = TypeVar("Answer")

# A rough value aims at this share of the tolerance, or of a larger bias. It settles a verdict only
# if it would still do so with an error this many times as large.
_ROUGH_SHARE, _ROUGH_CAUTION = 0.3, 2


class Search:
    """The values of a comparison by quadrature, each computed when it is first needed.

    The caller must have checked the goal against the design's payoffs.
    """

    def __init__(self, design: Comparison, goal: Goal, threads: int | None = None) -> None:
        payoffs, model, horizon = design.all_payoffs, design.model, design.horizon
        self.design, self.threads = design, threads
        self.exact = {k: payoff.exact_estimate(model, horizon) for k, payoff in payoffs.items()}
        self.requirements = Requirements(goal, describe(design), design.counts, design.applicable)
        self.allowed = self.requirements.allowed
        self.nearby = self.requirements.nearby
        self.judged = [*self.allowed, *self.nearby]
        self.accuracies = {label: self._accuracy(label) for label in payoffs}

        drawing = [needs_sampling(scheme) for scheme in design.schemes.values()]
        # A level at a time, so that the progress shown does not stall on one hard scheme.
        by_level = np.argwhere(design.applicable.T).tolist()
        self.places = [(row, level) for level, row in by_level if not drawing[row]]
        self.cells = self._sampled(np.flatnonzero(drawing).tolist())
        self.cells |= {place: {} for place in self.places}
        self.rough: Cells = {}
        self._cases = {place: self._kept_case(place) for place in self.places}

    def whole(self) -> xr.Dataset:
        """Every bias."""
        self._fill_all(self.places, list(self.design.all_payoffs))
        return labelled(self.design, self.cells, QUADRATURE)

    def until_choice(self, work: Floats) -> xr.Dataset:
        """The biases that settle the choice, found from the cheapest candidate upwards.

        Those far from the tolerance are only rough, and those that were not needed are NaN.
        """
        self._fill_users_code()
        leaders: list[Place] = []
        for cost, same in groupby(sorted(self.places, key=work.__getitem__), work.__getitem__):
            if leaders and cost >= work[leaders[0]] * (1 + SAME_COST):
                break
            verdicts = self._each(places := list(same), self._verdict)
            hopeful = [p for p, v in zip(places, verdicts, strict=True) if v in (WITHIN, UNDECIDED)]
            self._fill_all(hopeful, self.judged)
            leaders += filter(self._can_be_chosen, hopeful)
        # The answer warns if the choice's law is far off, which needs the other quantities.
        self._fill_all(leaders, list(self.design.all_payoffs))
        cells = {place: self.rough.get(place, {}) | found for place, found in self.cells.items()}
        return labelled(self.design, cells, QUADRATURE)

    def _fill_users_code(self) -> None:
        """A user's code may read variables that change later, so its values cannot wait."""
        design = self.design
        own = [not is_built_in(scheme) for scheme in design.schemes.values()]
        self._fill_all([place for place in self.places if own[place[0]]], list(design.all_payoffs))
        if any(isinstance(payoff, Function) for payoff in design.payoffs.values()):
            self._fill_all(self.places, self.judged)

    def _can_be_chosen(self, place: Place) -> bool:
        row, level = place
        if self.design.inconsistencies[row]:
            return False
        checks = self.requirements.checks(row, level)
        return judge(checks, self._each(checks, partial(self._check, row))).passes

    def _check(self, row: int, check: Check) -> str:
        """The status of one check. Only one at a shorter step may still lack its values."""
        place = row, check.level
        if self.cells[place]:
            return self._status(self.cells[place], check.allowed)
        return self._verdict(place)

    def _verdict(self, place: Place) -> str:
        """Most candidates are far from the tolerance, and a rough value settles those."""
        if not self.cells[place]:
            if place not in self.rough:
                case, share = self._case(place), _ROUGH_SHARE
                self.rough[place] = {
                    k: self._value(case, k, Accuracy(share * limit, share, self.exact[k].value))
                    for k, limit in self.allowed.items()
                }
            verdict = self._status(self.rough[place], self.allowed, _ROUGH_CAUTION)
            if verdict in (WITHIN, OUTSIDE):
                return verdict
            self._fill(place, self.judged)
        return self._status(self.cells[place], self.allowed)

    def _status(
        self, found: Mapping[str, Estimate], allowed: Mapping[str, float], caution: float = 1
    ) -> str:
        biases = np.array([found[label].value - self.exact[label].value for label in allowed])
        errors = np.array([found[label].error + self.exact[label].error for label in allowed])
        limits = np.array(list(allowed.values()))
        return Intervals.of(biases, caution * errors, limits).status()

    def _fill_all(self, places: Sequence[Place], labels: Sequence[str]) -> None:
        list(self._each(places, lambda place: self._fill(place, labels)))

    def _fill(self, place: Place, labels: Sequence[str]) -> None:
        """Payoffs share work, so they always come in one order, and give the same values."""
        case, known = self._case(place), self.cells[place]
        lacking = [k for k in dict.fromkeys([*self.judged, *labels]) if k not in known]
        self.cells[place] = known | {k: self._value(case, k, self.accuracies[k]) for k in lacking}

    def _case(self, place: Place) -> Case:
        """A copy for one visit, so that the matrices of its chain do not outlive that visit."""
        return replace(self._cases[place])

    def _kept_case(self, place: Place) -> Case:
        """A Heston option's full value starts from the first pass of its rough one."""
        case = self.design.case(*place)
        for label, limit in self.allowed.items():
            if isinstance(self.design.all_payoffs[label], HestonOption):
                return RevisitedCase(**vars(case), rough_error=_ROUGH_SHARE * limit)
        return case

    def _value(self, case: Case, label: str, accuracy: Accuracy) -> Estimate:
        payoff, design = self.design.all_payoffs[label], self.design
        if label not in self.judged or why_no_value(case, payoff):
            return value_or_reason(case, payoff, accuracy)
        try:
            found, method = best_value(case, payoff, accuracy, design.paths, design.seed, threads=1)
        except NotFiniteError as error:
            return missing(str(error))
        # A cell's error must bound its distance from the truth, which one standard error does not.
        return found._replace(error=STANDARD_ERRORS * found.error) if method == SAMPLED else found

    def _accuracy(self, label: str) -> Accuracy:
        """Three digits of the tolerance, or of a larger bias. Other quantities need fewer."""
        model, horizon = self.design.model, self.design.horizon
        payoff, exact = self.design.all_payoffs[label], self.exact[label].value
        if label in self.nearby:
            # A neighbour needs only a verdict, so it can mostly reuse its option's transform.
            return Accuracy(self.nearby[label] / 30, 0.03, exact)
        if label not in self.allowed:
            return Accuracy(max(1e-4, payoff.precision) * payoff.scale(model, horizon), 0.03, exact)
        allowed = self.allowed[label]
        finest = payoff.precision * payoff.accuracy_scale(model, horizon)
        return Accuracy(min(max(allowed / 1000, finest), allowed / 10), 0.003, exact)

    def _sampled(self, rows: Sequence[int]) -> Cells:
        """The values of the schemes in these rows, which draw their own numbers."""
        if not rows:
            return {}
        schemes = {k: scheme for k, scheme in self.design.schemes.items() if needs_sampling(scheme)}
        few = replace(self.design, schemes=schemes, styles=())
        found = sampled_cells(few, sample(few, self.threads).total())
        return {(rows[row], level): values for (row, level), values in found.items()}

    def _each(self, items: Sequence[Item], task: Callable[[Item], Answer]) -> Iterator[Answer]:
        return in_order(lambda i: task(items[i]), range(len(items)), self.threads, "quadrature")
