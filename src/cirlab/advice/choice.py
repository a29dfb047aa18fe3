"""Which scheme, at which step: the cheapest whose biases are surely within a tolerance."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from cirlab.advice.candidates import CONFIDENCE, SAME_COST, Candidate, judged
from cirlab.advice.dataset import Quantity, counts_of, quantities_of
from cirlab.advice.design import Goal
from cirlab.advice.paths import Underlyings, simulator, without_settled_warnings
from cirlab.advice.verdict import FAILED, UNDECIDED
from cirlab.base.errors import CirlabError
from cirlab.base.formatting import listed
from cirlab.model import CIR
from cirlab.results.datasets import inconsistent_schemes
from cirlab.results.status import ANOTHER_EQUATION
from cirlab.schemes.base import built_in_schemes
from cirlab.schemes.registry import as_scheme

#: A law is far off at this Kolmogorov distance.
FAR_OFF = 0.05


@dataclass(frozen=True)
class Advice:
    """The answer of a comparison. Printing it gives the answer in words.

    `choice` is the cheapest candidate that meets the goal, or None, and `ties` cost as much.
    `passed_over` is the cheapest that is within the tolerance but is not steady, and `undecided`
    the cheapest that might pass; each only if it would clearly beat the choice. `confirmation`
    holds the check of the choice by simulation.

    The answer rests on the biases in `known`. If those are not all, `complete` gives the rest.
    """

    goal: Goal
    known: xr.Dataset = field(repr=False)
    labels: Sequence[str] = field(repr=False)
    standard_errors: float
    choice: Candidate | None
    ties: list[Candidate]
    passed_over: Candidate | None
    undecided: Candidate | None
    confirmation: Sequence[Mapping[str, Any]] = ()
    complete: Callable[[], xr.Dataset] | None = field(default=None, repr=False)
    underlyings: Underlyings = field(default_factory=dict, repr=False)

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
        return judged(self.data, self.goal, self.labels)[0]

    @cached_property
    def best_by_scheme(self) -> list[Candidate]:
        """From the best: each scheme's cheapest candidate that passes, or else its least biased."""
        passing = [each for each in self.options if each.passes]
        passing.sort(key=lambda each: (each.work, _rounded_bound(each)))
        rest = sorted(self.options, key=_rounded_bound)
        rest.sort(key=lambda each: each.status == ANOTHER_EQUATION)
        ranked = [self.choice, *self.ties, *passing, *rest]
        best: dict[str, Candidate] = {}
        for each in filter(None, ranked):
            best.setdefault(each.scheme, each)
        return list(best.values())

    def __str__(self) -> str:
        return f"{self.answer} {self.next_step}".strip()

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
    def quantities(self) -> dict[str, Quantity]:
        """The quantities that were judged, by label."""
        return {label: quantities_of(self.known)[label] for label in self.goal.quantities}

    @property
    def table(self) -> pd.DataFrame:
        """Biases, with a row for each quantity and scheme, and a column for each step count."""
        schemes = pd.Index(self.data["scheme"].values, name="scheme")
        steps = pd.Index(counts_of(self.data), name="steps")
        best_first = [each.scheme for each in self.best_by_scheme]
        tables = {
            label: pd.DataFrame(quantity.bias(self.data)[0], schemes, steps).loc[best_first]
            for label, quantity in self.quantities.items()
        }
        return pd.concat(tables, names=["quantity"])

    @property
    def shape_gap(self) -> float:
        """How far off the choice's law surely is, if nothing in the goal would notice. Else 0."""
        if not self.choice or any(each.sees_shape for each in self.quantities.values()):
            return 0.0
        cell = self.known.sel(scheme=self.choice.scheme, dt=self.choice.dt)
        shapes = [q for q in quantities_of(self.known).values() if q.sees_shape and not q.is_price]
        gaps = [tuple(map(float, quantity.bias(cell))) for quantity in shapes]
        return max((gap for gap, error in gaps if gap - error > FAR_OFF), default=0.0)

    @property
    def answer(self) -> str:
        """The advice in words."""
        sentences = [self._verdict()]
        if lucky := self.passed_over:
            merit = "costs less" if self.choice else "is within the tolerance"
            sentences.append(f"{lucky} {merit}, but was passed over because {lucky.unsteady}.")
        sentences += self._sampling_doubts()
        for sentence in inconsistent_schemes(self.known).values():
            sentences.append(f"{sentence} So it is never chosen.")
        if own := self._own_schemes_on_an_asset():
            sentences.append(
                f"The log step beside {listed(own)} is cirlab's. It takes ∫X dt from the values "
                "at the steps' ends, so a scheme's own integral plays no part in these biases."
            )
        return " ".join(sentences)

    @property
    def next_step(self) -> str:
        """What would settle an undecided candidate, or what to make of a failed confirmation."""
        if doubts := [row["quantity"] for row in self.confirmation if row["agrees"] is False]:
            return f"Take care: a simulation does not confirm the bias of {listed(doubts)}."
        if not self.undecided:
            return ""
        might = f"{self.undecided} might {'pass at less cost' if self.choice else 'pass'}"
        if not (needed := self.undecided.paths_needed):
            return f"{might}: its bias is too near the tolerance for the quadrature to tell."
        more = needed - int(self.known.attrs["paths"])
        return f"{might}: about {needed:,} paths ({more:,} more) would tell."

    def simulate(self, *, quantity: str | None = None, **options: Any) -> xr.Dataset | xr.DataArray:
        """Paths of the advised scheme, at the advised step and with the advised log step.

        They come from `simulate_heston` if a quantity is on Heston's asset, from
        `simulate_short_rate` if one is discounted, and else from `simulate`.

        Args:
            quantity: The label of the one quantity that the paths are for. By default, all.
            options: The rest of that function's arguments, such as `paths`, `seed` and `record`.
        """
        if not self.choice:
            raise CirlabError(f"there is no choice to simulate. {self}")
        model, scheme = CIR.from_attributes(self.known.attrs), as_scheme(self.choice.scheme)
        run = simulator(self.underlyings, quantity, scheme, model)
        advised = {"horizon": self.known.attrs["horizon"], "steps": self.choice.steps}
        if fixed := options.keys() & {"model", "scheme", "dt", "times", *advised, *run.keywords}:
            raise CirlabError(
                f"{min(fixed)} is part of the advice; to change it, call cirlab.{run.func.__name__}"
            )
        with without_settled_warnings(self.underlyings):
            paths: xr.Dataset | xr.DataArray = run(model, scheme, **advised, **options)
        return paths

    def summary(self) -> dict[str, Any]:
        """Everything but the dataset, as plain data. A number that is not finite becomes None."""
        listings = ("choice", "ties", "passed_over", "undecided", "best_by_scheme", "options")
        facts = {
            "answer": self.answer,
            "next_step": self.next_step,
            **self.goal._asdict(),
            "method": self.known.attrs["method"],
            "paths": int(self.known.attrs["paths"]),
            "standard_errors": self.standard_errors,
            "exact": {k: self.data[f"exact_{k}"].item() for k in self.goal.quantities},
            "confirmation": self.confirmation,
            **{name: getattr(self, name) for name in listings},
        }
        return dict(json.loads(json.dumps(facts, default=asdict), parse_constant=lambda _: None))

    def _verdict(self) -> str:
        goal = self._goal_in_words()
        keeps = f"reliably keeps {goal}" if self.passed_over else f"keeps {goal}"
        if self.choice:
            warning = ""
            if self.shape_gap:
                warning = f", but not to price options: its law is {self.shape_gap:.0%} off"
            noisy = self.known["sampled"].sel(scheme=self.choice.scheme).item()
            confidence = f", with {CONFIDENCE:.0%} confidence" if noisy else ""
            return f"Use {self.choice}{warning}. It is the cheapest that {keeps}{confidence}."
        if self.undecided and self.undecided.paths_needed:
            return f"{self.known.attrs['paths']:,} paths are too few to tell what {keeps}."
        if self.undecided:
            return f"No scheme and step that was tried surely keeps {goal}."
        if self.options and all(each.status == ANOTHER_EQUATION for each in self.options):
            return "No scheme that was tried solves the model's equation."
        if self.options and all(each.status == FAILED for each in self.options):
            return f"No scheme and step that was tried gives a value: {self._first_failure()}."
        return f"No scheme and step that was tried {keeps}."

    def _sampling_doubts(self) -> list[str]:
        """A sample that would mislead concerns the user's paths, and our own if we took any."""
        doubts = {each.sampling_doubt for each in self.quantities.values()} - {""}
        sentences = [f"Take care: {doubt}." for doubt in sorted(doubts)]
        if doubts and self.known["sampled"].any():
            sentences.append("So the sampled biases here cannot be trusted.")
        return sentences

    def _own_schemes_on_an_asset(self) -> list[str]:
        """The labels of the user's schemes, if a quantity needs a log step."""
        if not any(f"{label}_pairing" in self.known for label in self.goal.quantities):
            return []
        methods = zip(self.labels, self.known["method"].values, strict=True)
        return [label for label, method in methods if method not in built_in_schemes()]

    def _goal_in_words(self) -> str:
        by_limit: dict[str, list[str]] = {}
        for label, quantity in self.quantities.items():
            within = self.goal.within.get(label)
            limit = f"{within:g}" if within else f"{100 * self.goal.tolerance:g}%"
            by_limit.setdefault(limit, []).append(quantity.title)
        parts = [f"the {listed(titles)} within {limit}" for limit, titles in by_limit.items()]
        return f"the bias of {', and of '.join(parts)}"

    def _first_failure(self) -> str:
        notes = (note for k in self.goal.quantities for note in self.data[f"{k}_note"].values.flat)
        return str(next(filter(None, notes), "every value is missing"))


def choose(
    data: xr.Dataset,
    goal: Goal,
    confirmation: Sequence[Mapping[str, Any]] = (),
    labels: Sequence[str] = (),
) -> Advice:
    """Choose from a comparison's dataset that also holds `cost` and `work`.

    `labels` stand in for the dataset's own, which are plain text.
    """
    data, labels = data.assign_attrs(goal.attribute()), labels or data["scheme"].values.tolist()
    candidates, z = judged(data, goal, labels)
    passing = [each for each in candidates if each.passes]
    cheapest = passing[0].work if passing else math.inf
    leaders = [each for each in passing if each.work < cheapest * (1 + SAME_COST)]
    leaders.sort(key=_rounded_bound)
    cheaper = [each for each in candidates if each.work * (1 + SAME_COST) < cheapest]
    lucky = (each for each in cheaper if each.lucky)
    passed_over = min(lucky, key=lambda each: (each.work, _rounded_bound(each)), default=None)
    unsure = (c for c in cheaper if c.paths_needed or (c.status == UNDECIDED and not c.unsteady))
    return Advice(
        goal=goal,
        known=data,
        labels=labels,
        standard_errors=z,
        choice=leaders[0] if leaders else None,
        ties=leaders[1:],
        passed_over=passed_over,
        undecided=next(unsure, None),
        confirmation=confirmation,
    )


def to_json(value: object) -> str:
    """The text of advice.json, or of `cirlab compare --json`."""
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


def _rounded_bound(candidate: Candidate) -> float:
    """Rounding differs between processors, and must not break a tie. The config's order does."""
    return float(f"{candidate.bias_bound + 1e-9:.2e}")
