"""How well the advice survives a small change of the question, and what its steadiness costs."""

import math
import statistics
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import cirlab
from benchmarks.measure import table
from cirlab.advice.design import HALVING

# The rule was designed on lower seeds than these.
SEEDS = range(1000, 1100)
MOVES = (0.9, 1.1)
PERIOD = 0.5  # of a caplet or floorlet


class Question(NamedTuple):
    """`strike` is a rate for a caplet or floorlet. `terms` are the payoff's other terms."""

    model: cirlab.CIR
    horizon: float
    kind: str
    strike: float | None
    terms: dict[str, Any]
    tolerance: float = 0.02

    def payoff(self) -> Any:
        if self.strike is None:
            return cirlab.payoff(self.kind)
        if self.kind.startswith("bond"):
            strike = 1 / (1 + self.strike * PERIOD)
            return cirlab.payoff(self.kind, strike=strike, maturity=self.horizon + PERIOD)
        return cirlab.payoff(self.kind, strike=self.strike, **self.terms)

    def moved(self) -> Iterator["Question"]:
        for factor in MOVES:
            yield self._replace(horizon=factor * self.horizon)
            yield self._replace(model=replace(self.model, sigma=factor * self.model.sigma))
            if self.strike:
                yield self._replace(strike=factor * self.strike)

    def miss(self, scheme: str, steps: int) -> float:
        """The bias over the tolerance, or NaN where the scheme does not apply."""
        payoff = self.payoff()
        allowed = payoff.within or self.tolerance * payoff.exact(self.model, self.horizon)
        request: dict[str, Any] = {
            "horizon": self.horizon,
            "steps": steps,
            "accuracy": allowed / 30,
        }
        try:
            bias = cirlab.expectation(self.model, scheme, payoff, **request).bias
        except cirlab.NotApplicableError:
            return math.nan
        return abs(bias) / allowed if math.isfinite(bias) else math.inf


def question(seed: int) -> Question:
    """Even seeds ask about Heston options, and odd ones about rates."""
    rng = np.random.default_rng(seed)

    def between(least: float, most: float) -> float:
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    if seed % 2 == 0:
        mu = between(0.02, 0.09)
        model = cirlab.CIR(between(0.5, 6), mu, between(0.2, 1), mu * between(0.4, 2))
        horizon = float(rng.choice([0.25, 0.5, 1, 2, 5, 10]))
        strike = round(100 * math.exp(rng.uniform(-1, 1) * math.sqrt(mu * horizon)))
        within = float(rng.choice([0.01, 0.02, 0.05]))
        terms = {"rho": rng.uniform(-0.9, -0.2), "spot": 100, "within": within}
        return Question(
            model, horizon, f"heston_{'put' if strike < 100 else 'call'}", strike, terms
        )

    model = cirlab.CIR(
        between(0.1, 1), between(0.02, 0.07), between(0.04, 0.2), between(0.005, 0.08)
    )
    kind = ("bond_price", "bond_put", "bond_call", "call", "bond_price")[seed // 2 % 5]
    if kind == "bond_price":
        horizon = float(rng.choice([2, 5, 10, 30]))
        return Question(model, horizon, kind, None, {}, float(rng.choice([1e-4, 3e-4, 1e-3])))
    horizon = float(rng.choice([0.5, 1, 2, 5, 10]))
    rate = float(model.transition(horizon).ppf(rng.uniform(0.25, 0.85)))
    return Question(model, horizon, kind, rate, {}, float(rng.choice([0.002, 0.005, 0.01])))


class Outcome(NamedTuple):
    """A choice's work, and its largest misses at the shorter steps and after the moves."""

    work: float
    shorter: float
    moved: float


def outcome(asked: Question, steady: bool) -> Outcome | None:
    request: dict[str, Any] = {
        "horizon": asked.horizon,
        "tolerance": asked.tolerance,
        "paths": 1000,
    }
    choice = cirlab.advise(asked.model, quantities=asked.payoff(), steady=steady, **request).choice
    if not choice:
        return None
    if choice.pairing:  # it reads "the bridge log step", which is part of the advice
        asked = asked._replace(terms=asked.terms | {"log_step": choice.pairing.split()[1]})
    shorter = [asked.miss(choice.scheme, steps) for steps in HALVING if steps >= choice.steps]
    moved = [each.miss(choice.scheme, choice.steps) for each in asked.moved()]
    return Outcome(choice.work, np.nanmax(shorter), np.nanmax(moved))


def main() -> None:
    warnings.filterwarnings("ignore", ".*(did not reach|was sampled)")
    pairs = [[outcome(question(seed), rule) for rule in (True, False)] for seed in SEEDS]
    steady, plain = zip(*(pair for pair in pairs if all(pair)), strict=True)
    rows = [
        (
            name,
            str(sum(each.shorter > 1 for each in outcomes)),
            str(sum(each.moved <= 3 for each in outcomes)),
            f"{max(each.moved for each in outcomes):.1f}",
        )
        for name, outcomes in (("steady", steady), ("not steady", plain))
    ]
    table(("", "fail at a shorter step", "within 3× after the moves", "worst"), rows)
    extra = [ours.work / theirs.work for ours, theirs in zip(steady, plain, strict=True)]
    dearer = [ratio for ratio in extra if ratio > 1]
    print(
        f"{len(steady)} of {len(SEEDS)} cases have a choice. A steady path costs "
        f"{statistics.median(extra):.2f}× as much in the median. It costs more in {len(dearer)} "
        f"cases, and there {statistics.median(dearer):.1f}× in the median."
    )
