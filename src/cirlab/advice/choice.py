"""Which scheme, at which step: the cheapest whose biases are surely within a tolerance."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import xarray as xr

from cirlab.advice import words
from cirlab.advice.candidates import SAME_COST, Candidate, judged
from cirlab.advice.decision import Decision, by_work_then_bias, leaders_of
from cirlab.advice.design import Goal
from cirlab.advice.paths import own_times, served, simulator, times_for, without_settled_warnings
from cirlab.advice.question import question_of
from cirlab.advice.verdict import UNDECIDED
from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.schemes.registry import as_scheme


@dataclass(frozen=True)
class Advice(Decision):
    """The answer of a comparison. Printing it gives the answer in words."""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.answer, self.next_step, self.effort]))

    @property
    def question(self) -> dict[str, Any]:
        """What was asked, with the source of a user's code, and cirlab's version and commit."""
        return question_of(self.known, self.goal)

    @property
    def answer(self) -> str:
        """The advice in words."""
        return words.answer(self)

    @property
    def next_step(self) -> str:
        """What would settle an undecided candidate, or what to make of a failed confirmation."""
        return words.next_step(self)

    @property
    def effort(self) -> str:
        """`sample_size` and `seconds` in words."""
        return words.effort(self)

    def simulate(self, *, quantity: str | None = None, **options: Any) -> xr.Dataset | xr.DataArray:
        """Paths of the advised scheme, at the advised step and with the advised log step.

        They come from `simulate_heston` if a quantity is on Heston's asset, from
        `simulate_short_rate` if one is discounted, and else from `simulate`. For a payoff with no
        formula, or one that lists its fixings, only time 0 and the fixings are recorded by default.
        Exact paths have no bias at any step, so for them `record` or `times` may list any times.

        Args:
            quantity: The label of the one quantity that the paths are for. By default, all.
            options: The rest of that function's arguments, such as `paths`, `seed` and `record`.
        """
        if not self.choice:
            raise CirlabError(f"there is no choice to simulate. {self}")
        model = CIR.from_attributes(self.known.attrs)
        scheme = as_scheme(self.choice.scheme)
        underlyings = served(self.underlyings, quantity)
        run = simulator(underlyings, scheme, model)
        fixed = {"model", "scheme", "horizon", "steps", "dt", "times", *run.keywords}
        grid = None
        if scheme.has_exact_law and run.keywords.get("log_step", "exact") == "exact":
            # Such paths have no bias at any step.
            fixed.remove("times")
            grid = own_times(options)
        grid = grid or times_for(underlyings, self.known.attrs["horizon"], self.choice.dt)
        if clash := fixed & options.keys():
            raise CirlabError(
                f"{min(clash)} is part of the advice; to change it, call cirlab.{run.func.__name__}"
            )
        with without_settled_warnings(self.underlyings):
            paths: xr.Dataset | xr.DataArray = run(model, scheme, **grid | options)
        return paths

    def summary(self) -> dict[str, Any]:
        """Everything but the dataset, as plain data. A number that is not finite becomes None."""
        listings = ("choice", "ties", "passed_over", "undecided", "best_by_scheme", "options")
        facts = {
            "question": self.question,
            "answer": self.answer,
            "verdict": self.verdict,
            "next_step": self.next_step,
            "sample_size": self.sample_size,
            "seconds": self.seconds,
            "effort": self.effort,
            **self.goal._asdict(),
            "method": self.known.attrs["method"],
            "paths": int(self.known.attrs["paths"]),
            "standard_errors": self.standard_errors,
            "exact": {label: self.data[f"exact_{label}"].item() for label in self.goal.quantities},
            "exact_se": {label: self.data[f"exact_{label}_se"].item() for label in self.coupled},
            "confirmation": self.confirmation,
            **{name: getattr(self, name) for name in listings},
        }
        # JSON writes NaN and the infinities as named constants, which are read back as None.
        text = json.dumps(facts, default=asdict)
        return dict(json.loads(text, parse_constant=lambda _: None))


def choose(
    data: xr.Dataset,
    goal: Goal,
    confirmation: Sequence[Mapping[str, Any]] = (),
    labels: Sequence[str] = (),
    spreads: Mapping[str, float] | None = None,
) -> Advice:
    """Choose from a comparison's dataset that also holds `cost` and `work`.

    `labels` stand in for the dataset's own, which are plain text.
    """
    data = data.assign_attrs(goal.attribute())
    labels = labels or data["scheme"].values.tolist()
    candidates, standard_errors = judged(data, goal, labels)
    leaders = leaders_of(candidates)
    choice = leaders[0] if leaders else None
    least_work = min((candidate.work for candidate in leaders), default=math.inf)
    cheaper = [each for each in candidates if each.work * (1 + SAME_COST) < least_work]
    # Beside exact paths, luck is of no interest, and the search does not look for it.
    passed_over = None if choice and choice.is_exact else _cheapest_lucky(cheaper)
    return Advice(
        goal=goal,
        known=data,
        labels=labels,
        standard_errors=standard_errors,
        choice=choice,
        passed_over=passed_over,
        undecided=_first_undecided(cheaper),
        confirmation=confirmation,
        spreads=spreads or {},
    )


def _cheapest_lucky(candidates: Sequence[Candidate]) -> Candidate | None:
    lucky = [candidate for candidate in candidates if candidate.lucky]
    return min(lucky, key=by_work_then_bias, default=None)


def _first_undecided(candidates: Sequence[Candidate]) -> Candidate | None:
    """The first that might pass, with more paths or with a more accurate quadrature."""
    for candidate in candidates:
        too_near_to_tell = candidate.status == UNDECIDED and not candidate.unsteady
        if candidate.paths_needed or too_near_to_tell:
            return candidate
    return None


def to_json(value: object) -> str:
    """The text of advice.json, or of `cirlab compare --json`."""
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"
