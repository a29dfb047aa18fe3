"""The biases without sampling: first the few that settle the choice, and then the whole table.

Those of a payoff that the quadrature cannot serve come from `sequential.py`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np
import xarray as xr

from cirlab.advice.candidates import SAME_COST
from cirlab.advice.dataset import Cells, Place, dataset_of_cells, describe, sampled_cells
from cirlab.advice.design import QUADRATURE, STANDARD_ERRORS, Comparison, Goal
from cirlab.advice.sequential import SequentialSearch
from cirlab.advice.steady import BiasCheck, Requirements, Verdicts
from cirlab.advice.verdict import OUTSIDE, UNDECIDED, WITHIN, Intervals
from cirlab.base.arrays import Floats
from cirlab.base.errors import NotApplicableError, NotFiniteError
from cirlab.base.estimate import Estimate, Status, missing
from cirlab.engine.threads import in_order
from cirlab.heston.discrete import RevisitedCase
from cirlab.payoffs.function import Function
from cirlab.payoffs.heston_option import HestonOption
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.results.datasets import with_warning
from cirlab.schemes.base import is_built_in
from cirlab.simulation.design import sample
from cirlab.valuation.best_value import best_value
from cirlab.valuation.noise_free import needs_sampling, value_or_reason, why_no_value

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# A rough value aims at an error of this share of the tolerance, or of a larger bias.
_ROUGH_SHARE = 0.3
# It settles a verdict only if it would still do so with an error this many times as large.
_ROUGH_CAUTION = 2


class Search:
    """The values of a comparison by quadrature, each computed when it is first needed.

    The caller must have checked the goal against the design's payoffs.
    """

    def __init__(self, design: Comparison, goal: Goal, threads: int | None = None) -> None:
        is_sampled = [needs_sampling(scheme) for scheme in design.schemes.values()]
        self._coupled = SequentialSearch(design, goal, is_sampled)
        self._steady = goal.steady
        self._warning = design.warning
        self._unbiased_rows = design.unbiased_rows(goal)
        # From here on, the design and the goal hold only what the quadrature serves.
        served = [label for label in goal.quantities if label not in design.coupled]
        goal = goal._replace(quantities=served)
        design = design.without_coupled()
        self.design = design
        self.threads = threads
        self.exact = {
            label: payoff.exact_estimate(design.model, design.horizon)
            for label, payoff in design.all_payoffs.items()
        }
        self.requirements = Requirements(goal, describe(design), design.counts, design.applicable)
        self._verdicts = Verdicts(self.requirements, design.inconsistencies, self._intervals)
        #: By label, the largest bias allowed in each of the goal's quantities.
        self.allowed = self.requirements.allowed
        #: The labels of those quantities and of their neighbouring strikes.
        self.judged = [*self.allowed, *self.requirements.nearby]
        self.all_labels = list(design.all_payoffs)
        self.accuracies = {label: self._accuracy(label) for label in self.all_labels}

        # A level at a time, so that the progress shown does not stall on one hard scheme.
        by_level = np.argwhere(design.applicable.T).tolist()
        #: The candidates that the quadrature serves.
        self.places = [(row, level) for level, row in by_level if not is_sampled[row]]
        #: The values that are known to their full accuracy.
        self.cells = self._sampled(np.flatnonzero(is_sampled).tolist())
        self.cells |= {place: {} for place in self.places}
        #: The values that were computed only for a verdict.
        self.rough: Cells = {}
        self._cases = {place: self._kept_case(place) for place in self.places}
        self._coupled.run(threads, meets_the_rest=self._surely_passes)

    def whole(self) -> xr.Dataset:
        """Every bias."""
        self._fill_all(self.places, self.all_labels)
        return self._dataset(self.cells)

    def until_choice(self, work: Floats) -> xr.Dataset:
        """The biases that settle the choice, found from the cheapest candidate upwards.

        `work` is the cost of each place. Biases far from the tolerance are only rough, and those
        that were not needed are NaN.
        """
        self._fill_users_code()
        leaders = self._if_unbiased_leads(work) or self._leaders(self.places, work)
        # The answer warns if the choice's law is far off, which needs the other quantities.
        self._fill_all(leaders, self.all_labels)
        cells = {place: self.rough.get(place, {}) | full for place, full in self.cells.items()}
        return self._dataset(cells)

    def _leaders(self, places: Sequence[Place], work: Floats) -> list[Place]:
        """The cheapest of `places` that meets the goal, and those that do so at the same cost."""
        cheapest_first = sorted(places, key=lambda place: work[place])
        leaders: list[Place] = []
        for cost, equally_dear in groupby(cheapest_first, key=lambda place: work[place]):
            if leaders and cost >= work[leaders[0]] * (1 + SAME_COST):
                break
            leaders += filter(self._coupled.passes, self._passing(list(equally_dear)))
        return leaders

    def _if_unbiased_leads(self, work: Floats) -> list[Place]:
        """The cheapest candidate with no bias, if it is the choice. Most others then need no value.

        If a scheme fails at its shortest step that is cheaper still, no longer step is steady.
        """
        unbiased = [place for place in self.places if self._unbiased_rows[place[0]]]
        if not (unbiased and self._steady):
            return []
        # An easy goal is met by the very cheapest, and needs no more than their values.
        least_work = min(work[place] for place in self.places)
        if self._leaders([place for place in self.places if work[place] == least_work], work):
            return []
        best = min(unbiased, key=lambda place: work[place])
        rivals = [place for place in self.places if work[place] * (1 + SAME_COST) <= work[best]]
        rows = sorted({row for row, _ in rivals})
        shortest = [max(place for place in rivals if place[0] == row) for row in rows]
        by_place = zip(shortest, self._on_threads(self._own_status, shortest), strict=True)
        failing = {row for (row, _), status in by_place if status == OUTSIDE}
        if self._leaders([(row, level) for row, level in rivals if row not in failing], work):
            return []
        return self._leaders([best], work)

    def _dataset(self, cells: Cells) -> xr.Dataset:
        data = dataset_of_cells(self.design, cells, QUADRATURE)
        return self._coupled.added_to(with_warning(data, self._warning))

    def _surely_passes(self, place: Place) -> bool:
        """Whether the quadrature serves a candidate, and finds that it meets the goal."""
        return place in self.places and bool(self._passing([place]))

    def _fill_users_code(self) -> None:
        """A user's code may read variables that change later, so its values cannot wait."""
        built_in = [is_built_in(scheme) for scheme in self.design.schemes.values()]
        users_places = [(row, level) for row, level in self.places if not built_in[row]]
        self._fill_all(users_places, self.all_labels)
        if any(isinstance(payoff, Function) for payoff in self.design.payoffs.values()):
            self._fill_all(self.places, self.judged)

    def _passing(self, places: Sequence[Place]) -> list[Place]:
        """Those of `places` that meet the whole goal."""
        statuses = self._on_threads(self._own_status, places)
        by_place = dict(zip(places, statuses, strict=True))
        hopeful = [place for place in places if by_place[place] in (WITHIN, UNDECIDED)]
        self._fill_all(hopeful, self.judged)
        return [place for place in hopeful if self._can_be_chosen(place)]

    def _can_be_chosen(self, place: Place) -> bool:
        """Whether a candidate meets the whole goal. Its own cell must have been filled."""
        return self._verdicts.judgement(*place, each=self._on_threads).passes

    def _own_status(self, place: Place) -> str:
        return self._verdicts.own_status(*place)

    def _intervals(self, row: int, check: BiasCheck) -> Intervals:
        """Those of one check. For most candidates, rough values settle it."""
        place = row, check.level
        if not self.cells[place]:
            if place not in self.rough:
                self.rough[place] = self._rough_values(place)
            rough = self._intervals_of(self.rough[place], check.allowed, _ROUGH_CAUTION)
            if rough.status in (WITHIN, OUTSIDE):
                return rough
            self._fill(place, self.judged)
        return self._intervals_of(self.cells[place], check.allowed)

    def _intervals_of(
        self, values: Mapping[str, Estimate], allowed: Mapping[str, float], caution: float = 1
    ) -> Intervals:
        """For the labels of `allowed`, with each margin `caution` times as large."""
        biases = [values[label].less(self.exact[label]) for label in allowed]
        return Intervals.of(
            biases=np.array([bias.value for bias in biases]),
            margins=caution * np.array([bias.margin(STANDARD_ERRORS) for bias in biases]),
            allowed=np.array(list(allowed.values())),
        )

    def _rough_values(self, place: Place) -> dict[str, Estimate]:
        case = self._case(place)
        values = {}
        for label, limit in self.allowed.items():
            accuracy = Accuracy(_ROUGH_SHARE * limit, _ROUGH_SHARE, self.exact[label].value)
            values[label] = self._value(case, label, accuracy)
        return values

    def _fill_all(self, places: Sequence[Place], labels: Sequence[str]) -> None:
        list(self._on_threads(partial(self._fill, labels=labels), places))

    def _fill(self, place: Place, labels: Sequence[str]) -> None:
        """Compute in full what a cell lacks, of the judged payoffs and of `labels`."""
        case = self._case(place)
        values = dict(self.cells[place])
        # Payoffs share work, so they give the same values only if they always come in one order.
        for label in [*self.judged, *labels]:
            if label not in values:
                values[label] = self._value(case, label, self.accuracies[label])
        self.cells[place] = values

    def _case(self, place: Place) -> Case:
        """A copy for one visit, so that the matrices of its chain do not outlive that visit."""
        return replace(self._cases[place])

    def _kept_case(self, place: Place) -> Case:
        """What every visit copies. For a Heston option, it carries work from one to the next."""
        case = self.design.case(*place)
        for label, limit in self.allowed.items():
            if isinstance(self.design.all_payoffs[label], HestonOption):
                return RevisitedCase(**vars(case), rough_error=_ROUGH_SHARE * limit)
        return case

    def _value(self, case: Case, label: str, accuracy: Accuracy) -> Estimate:
        """One payoff's value. Only a judged one is worth a sample if the quadrature fails."""
        design = self.design
        payoff = design.all_payoffs[label]
        if label not in self.judged or why_no_value(case, payoff):
            return value_or_reason(case, payoff, accuracy)
        try:
            return best_value(
                case, payoff, accuracy, paths=design.paths, seed=design.seed, threads=1
            )
        except (NotApplicableError, NotFiniteError) as error:
            return missing(Status.FAILED, str(error))

    def _accuracy(self, label: str) -> Accuracy:
        """Three digits of the tolerance, or of a larger bias. Other quantities need fewer."""
        design = self.design
        payoff = design.all_payoffs[label]
        exact = self.exact[label].value
        if label in self.requirements.nearby:
            # A neighbour needs only a verdict, so it can mostly reuse its option's transform.
            return Accuracy(self.requirements.nearby[label] / 30, share=0.03, exact=exact)
        if label not in self.allowed:
            absolute = max(1e-4, payoff.precision) * payoff.scale(design.model, design.horizon)
            return Accuracy(absolute, share=0.03, exact=exact)
        allowed = self.allowed[label]
        finest = payoff.precision * payoff.accuracy_scale(design.model, design.horizon)
        absolute = min(max(allowed / 1000, finest), allowed / 10)
        return Accuracy(absolute, share=0.003, exact=exact)

    def _sampled(self, rows: Sequence[int]) -> Cells:
        """The values of the schemes in these rows, which draw their own numbers."""
        if not rows:
            return {}
        every_scheme = list(self.design.schemes.items())
        smaller = replace(self.design, schemes=dict(every_scheme[row] for row in rows), styles=())
        cells = sampled_cells(smaller, sample(smaller, self.threads).total())
        return {(rows[row], level): values for (row, level), values in cells.items()}

    def _on_threads(
        self, task: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[Answer]:
        """Like `map`. The threads run only a little ahead of what has been read."""
        indices = range(len(items))
        return in_order(lambda index: task(items[index]), indices, self.threads, "quadrature")
