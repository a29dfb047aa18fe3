"""The biases that only coupled paths give. Each is sampled until it cannot change the advice.

The paths double from one look at the verdicts to the next. The intervals of all the looks hold
together (Bonferroni), so stopping at any of them keeps the confidence.
"""

import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr

from cirlab.advice.candidates import SAME_COST, interval_risk, standard_errors
from cirlab.advice.cost import stated_work
from cirlab.advice.coupled_dataset import CoupledBiases, coupled_quantity, with_coupled
from cirlab.advice.dataset import Place
from cirlab.advice.design import Comparison, Goal
from cirlab.advice.steady import BiasCheck, Requirements, Verdicts
from cirlab.advice.verdict import Intervals
from cirlab.base.arrays import Floats
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.valuation.coupled import CoupledSample, Trial

# The paths at the first look. Every size of chunk divides it.
_FIRST_LOOK = 8192


def looks_up_to(paths: int) -> list[int]:
    """The numbers of paths after which the verdicts are looked at."""
    doublings = max(math.ceil(math.log2(paths / _FIRST_LOOK)), 0)
    return [*(_FIRST_LOOK * 2**power for power in range(doublings)), paths]


class SequentialSearch:
    """The `coupled` payoffs of a design, of which there may be none.

    `sampled_rows` says, by scheme, whether the biases of its other payoffs are sampled too.
    """

    def __init__(self, design: Comparison, goal: Goal, sampled_rows: Sequence[bool]) -> None:
        self._design = design
        labels = [label for label in goal.quantities if label in design.coupled]
        self._whole_goal = goal
        self._goal = goal._replace(quantities=labels)
        self._has_others = len(labels) < len(goal.quantities)
        self._places = [(row, level) for row, level in np.argwhere(design.applicable).tolist()]
        self._looks = looks_up_to(design.paths)

        checked = list(goal.quantities)
        if goal.steady:
            checked += [each for label in checked for each in design.neighbours.get(label, ())]
        coupled = sum(label in design.coupled for label in checked)
        risk = interval_risk(design.applicable, sampled_rows, coupled, len(checked) - coupled)
        self._standard_errors = standard_errors(risk / len(self._looks))

        self._samples = self._new_samples()
        self._biases: dict[str, CoupledBiases] = {}
        self._passing = set(self._places)

    def run(self, threads: int | None, meets_the_rest: Callable[[Place], bool]) -> None:
        """Sample. `meets_the_rest` says whether a candidate surely passes on the other payoffs."""
        if not self._samples:
            return
        samples = list(dict.fromkeys(self._samples.values()))
        looks = iter(self._looks)
        wanted = self._places
        while True:
            # A candidate that had stopped may matter again, and then it catches up.
            paths = next(looks, self._design.paths)
            title = f"sampling {len(wanted)} candidates to {paths:,} paths"
            for sample in samples:
                sample.extend(wanted, paths, threads, title)
            self._biases = {label: self._biases_of(label) for label in self._samples}
            in_doubt = self._in_doubt(meets_the_rest)
            paths_so_far = samples[0].paths  # they are the same in every sample
            wanted = [place for place in in_doubt if paths_so_far[place] < self._design.paths]
            if not wanted:
                return

    def passes(self, place: Place) -> bool:
        """Whether a candidate meets the goal, as far as these payoffs go."""
        return place in self._passing

    def added_to(self, data: xr.Dataset) -> xr.Dataset:
        """The dataset of the other payoffs, with these."""
        if not self._samples:
            return data
        data = with_coupled(data, self._design, self._biases)
        return data.assign_attrs(coupled_standard_errors=self._standard_errors)

    def _new_samples(self) -> dict[str, CoupledSample[Place]]:
        """By label. Payoffs that read the same paths share a sample."""
        design = self._design
        by_underlying: dict[Hashable, dict[str, OnFixings]] = {}
        for label, payoff in design.coupled.items():
            by_underlying.setdefault(payoff.underlying, {})[label] = payoff
        schemes = list(design.schemes.values())
        dts = design.dts.tolist()
        trials = {(row, level): Trial(schemes[row], dts[level]) for row, level in self._places}
        samples: dict[str, CoupledSample[Place]] = {}
        for payoffs in by_underlying.values():
            sample = CoupledSample(design.model, design.horizon, payoffs, trials, dts, design.seed)
            samples |= dict.fromkeys(payoffs, sample)
        return {label: samples[label] for label in design.coupled}

    def _biases_of(self, label: str) -> CoupledBiases:
        """What is known of one payoff so far."""
        design = self._design
        sample = self._samples[label]
        exact = sample.exact(label)

        # A relative tolerance is a share of the exact value, and so has that value's error.
        value_margin = self._standard_errors * exact.error
        own_label, _, side = label.partition("@")
        if own_label in self._goal.within:
            common_margin = 0.0
        elif side:
            common_margin = self._goal.nearby_allowance(
                own_label, scale=0, nearby_scale=value_margin
            )
        else:
            common_margin = self._goal.allowance(label, value_margin)
        # A neighbour is rare only if it is nearly worthless, and its bias then counts for little.
        if not exact.is_sound and label in self._goal.quantities:
            common_margin = math.inf
        margins = np.full(design.applicable.shape, np.nan)
        paths: dict[Place, float] = dict(sample.paths)
        for place in self._places:
            if place in sample.unbiased:
                margins[place] = 0.0
                paths[place] = math.inf  # as for any bias that is known without sampling
            else:
                margins[place] = common_margin + sample.margin(place, label, self._standard_errors)

        return CoupledBiases(
            exact=exact,
            biases={place: sample.bias(place, label) for place in self._places},
            margins=margins,
            paths=paths,
            reference_steps=sample.reference_steps,
        )

    def _in_doubt(self, meets_the_rest: Callable[[Place], bool]) -> list[Place]:
        """The places whose undecided biases keep a candidate from being the choice."""
        design = self._design
        quantities = {
            label: coupled_quantity(design, label, biases) for label, biases in self._biases.items()
        }
        requirements = Requirements(self._goal, quantities, design.path_steps, design.applicable)
        verdicts = Verdicts(requirements, design.inconsistencies, self._intervals)
        self._passing = set()
        undecided_levels: dict[Place, list[int]] = {}
        for place in self._places:
            judgement = verdicts.judgement(*place)
            if judgement.passes:
                self._passing.add(place)
            elif not judgement.ruled_out:
                undecided_levels[place] = verdicts.undecided_levels(*place)

        # A timed cost differs from run to run, so it must not decide where the sampling stops.
        work = stated_work(design.for_timing(self._whole_goal))
        to_beat = self._least_passing_work(work, meets_the_rest)
        in_doubt = set()
        for (row, level), levels in undecided_levels.items():
            if not work[row, level] * (1 + SAME_COST) >= to_beat:  # an unknown cost may be less
                in_doubt |= {(row, each) for each in levels}
        return sorted(in_doubt)

    def _least_passing_work(self, work: Floats, meets_the_rest: Callable[[Place], bool]) -> float:
        """The work of the cheapest candidate that meets the whole goal, and whose work is known."""
        known = [place for place in self._passing if not math.isnan(work[place])]
        for place in sorted(known, key=lambda place: (work[place], place)):
            if not self._has_others or meets_the_rest(place):
                return float(work[place])
        return math.inf

    def _intervals(self, row: int, check: BiasCheck) -> Intervals:
        place = row, check.level
        known = [self._biases[label] for label in check.allowed]
        return Intervals.of(
            biases=np.array([each.biases[place].value for each in known]),
            margins=np.array([each.margins[place] for each in known]),
            allowed=np.array(list(check.allowed.values())),
            paths=self._design.paths,
        )
