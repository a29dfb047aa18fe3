"""The choice among a comparison's candidates, and the numbers that go with it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cirlab.advice.candidates import SAME_COST, Candidate, judged
from cirlab.advice.dataset import Quantity, counts_of, quantities_of
from cirlab.advice.design import Goal
from cirlab.advice.paths import Underlying
from cirlab.advice.sample_size import paths_for
from cirlab.advice.verdict import NO, UNDECIDED, YES
from cirlab.base.estimate import Status

#: A law is far off at this Kolmogorov distance.
FAR_OFF = 0.05

# What it costs to record a path at one time, in steps of θ-Milstein.
_RECORDING_WORK = 4


@dataclass(frozen=True)
class Decision:
    """What a comparison found, before it is put into words.

    `choice` is the cheapest candidate that meets the goal, or None.
    `passed_over` is the cheapest that is within the tolerance but is not steady, and `undecided`
    the cheapest that might pass; each only if it would clearly beat the choice. None is passed
    over for exact paths. `confirmation` holds the check of the choice by simulation. `spreads`
    holds the standard deviation of each price on one path of the choice, or NaN if that is unknown.

    The answer rests on the biases in `known`. If those are not all, `complete` gives the rest.
    """

    goal: Goal
    known: xr.Dataset = field(repr=False)
    labels: Sequence[str] = field(repr=False)
    standard_errors: float
    choice: Candidate | None
    passed_over: Candidate | None
    undecided: Candidate | None
    confirmation: Sequence[Mapping[str, Any]] = ()
    complete: Callable[[], xr.Dataset] | None = field(default=None, repr=False)
    underlyings: Mapping[str, Underlying] = field(default_factory=dict, repr=False)
    spreads: Mapping[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds every bias, since what would compute them may not be picklable."""
        return vars(self) | {"known": self.data, "complete": None}

    @cached_property
    def data(self) -> xr.Dataset:
        """Every bias. Those that the answer did not need are computed on first use."""
        return self.known.assign(self.complete().data_vars) if self.complete else self.known

    @cached_property
    def options(self) -> list[Candidate]:
        """All the candidates, from the cheapest."""
        candidates, _ = judged(self.data, self.goal, self.labels)
        return candidates

    @property
    def ties(self) -> list[Candidate]:
        """The other candidates that meet the goal, and cost as much as the choice."""
        return leaders_of(self.options)[1:]

    @cached_property
    def best_by_scheme(self) -> list[Candidate]:
        """From the best: each scheme's cheapest candidate that passes, or else its least biased."""
        leaders = [self.choice, *self.ties] if self.choice else []
        passing = [candidate for candidate in self.options if candidate.passes]
        passing.sort(key=by_work_then_bias)
        least_biased = sorted(self.options, key=_rounded_bound)
        # A scheme that solves another equation comes last, however small its biases.
        least_biased.sort(key=lambda candidate: candidate.status == Status.ANOTHER_EQUATION)
        best: dict[str, Candidate] = {}
        for candidate in [*leaders, *passing, *least_biased]:
            best.setdefault(candidate.scheme, candidate)
        return list(best.values())

    @property
    def scheme(self) -> str | None:
        """The chosen scheme's label. Passed to any function, it means that very scheme."""
        return self.choice.scheme if self.choice else None

    @property
    def steps(self) -> int | None:
        """The chosen number of steps."""
        return self.choice.steps if self.choice else None

    @property
    def dt(self) -> float | None:
        """The chosen step size."""
        return self.choice.dt if self.choice else None

    @property
    def verdict(self) -> str | None:
        """Whether one scheme at one step meets the goal: "yes", "no" or "undecided".

        It is None if there are more schemes or steps.
        """
        if self.known["applicable"].size > 1:
            return None
        if self.choice:
            return YES
        # A scheme that does not apply is no candidate.
        is_ruled_out = all(candidate.ruled_out for candidate in self.options)
        return NO if is_ruled_out and not self.cannot_be_sampled else UNDECIDED

    @property
    def cannot_be_sampled(self) -> bool:
        """Whether a candidate lacks a bias, because its sample has no finite variance."""
        is_sampled = self.known["sampled"]
        for quantity in self.quantities.values():
            needs_sample = (is_sampled | quantity.is_coupled) & self.known["applicable"]
            biases, _ = quantity.bias(self.known)
            if quantity.sampling_doubt and np.isnan(biases[needs_sample.values]).any():
                return True
        return False

    @property
    def sample_size(self) -> int | None:
        """The paths at which each price's 95% interval is as wide, each way, as its tolerance.

        It is None without a choice or a price, or if a price's standard deviation is not known.
        """
        if not self.spreads or not np.isfinite(list(self.spreads.values())).all():
            return None
        sizes = [paths_for(self.spreads[label], self.allowed(label)) for label in self.spreads]
        return max(sizes)

    @property
    def seconds(self) -> float | None:
        """About how long those paths take, on one core of the machine that timed the schemes."""
        if not (self.choice and self.sample_size):
            return None
        fixings = max(quantity.fixings for quantity in self.quantities.values())
        work = self.choice.work + _RECORDING_WORK * (fixings + 1)
        return self.sample_size * work * self.choice.cost / self.choice.work

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The quantities that were judged, by label."""
        quantities = quantities_of(self.known)
        return {label: quantities[label] for label in self.goal.quantities}

    @property
    def coupled(self) -> dict[str, Quantity]:
        """Those of them whose biases were sampled on coupled paths."""
        return {label: each for label, each in self.quantities.items() if each.is_coupled}

    def allowed(self, label: str) -> float:
        """The largest bias that the goal allows in one of them."""
        return self.goal.allowance(label, self.quantities[label].scale)

    @property
    def table(self) -> pd.DataFrame:
        """Biases, with a row for each quantity and scheme, and a column for each step count."""
        schemes = pd.Index(self.data["scheme"].values, name="scheme")
        steps = pd.Index(counts_of(self.data), name="steps")
        best_first = [candidate.scheme for candidate in self.best_by_scheme]
        tables = {}
        for label, quantity in self.quantities.items():
            biases, _ = quantity.bias(self.data)
            tables[label] = pd.DataFrame(biases, index=schemes, columns=steps).loc[best_first]
        return pd.concat(tables, names=["quantity"])

    @property
    def shape_gap(self) -> float:
        """The choice's distance from the exact law, if it is surely far off. Else 0.

        It is 0 too if one of the goal's quantities would notice a wrong law.
        """
        if not self.choice or any(quantity.sees_shape for quantity in self.quantities.values()):
            return 0.0
        cell = self.known.sel(scheme=self.choice.scheme, dt=self.choice.dt)
        widest = 0.0
        for quantity in quantities_of(self.known).values():
            if quantity.is_law_distance:
                gap, error = quantity.bias(cell)
                if gap - error > FAR_OFF:
                    widest = max(widest, float(gap))
        return widest


def leaders_of(candidates: Sequence[Candidate]) -> list[Candidate]:
    """From the best: the cheapest that pass. Costs that are nearly the same count as equal."""
    passing = [candidate for candidate in candidates if candidate.passes]
    leaders = [each for each in passing if each.work < passing[0].work * (1 + SAME_COST)]
    return sorted(leaders, key=lambda each: (not each.is_exact, _rounded_bound(each)))


def by_work_then_bias(candidate: Candidate) -> tuple[float, float]:
    """A key that puts the cheapest first, and of those the least biased."""
    return candidate.work, _rounded_bound(candidate)


def _rounded_bound(candidate: Candidate) -> float:
    """Its `bias_bound` to three digits.

    The last digits differ between processors, and must not break a tie. The config's order does.
    """
    return float(f"{candidate.bias_bound + 1e-9:.2e}")
