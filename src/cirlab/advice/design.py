"""What a comparison is asked: the schemes, steps and payoffs to try, and the goal to meet."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from cirlab.base import checks
from cirlab.base.errors import CirlabError, at
from cirlab.base.estimate import Method
from cirlab.base.user_code import defining_files
from cirlab.heston.fixings import (
    MOST_FIXINGS,
    Fixings,
    fixing_times,
    on_equal_steps,
    period_lengths,
    require_within,
)
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.bond_price import BondPrice
from cirlab.payoffs.geometric_asian import GeometricAsianCall
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.heston_option import HestonCall
from cirlab.payoffs.law import Law
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.negative_fraction import NegativeFraction
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.payoffs.registry import payoff_from_settings, payoff_settings
from cirlab.payoffs.variance import Variance
from cirlab.quadrature.case import Case
from cirlab.simulation.design import Design, Sampler, step_counts
from cirlab.simulation.time_grid import steps_in_gaps
from cirlab.valuation.sampling import payoff_sampler

#: The default numbers of steps, if no payoff has fixings.
HALVING = tuple(2**power for power in range(9))
# However many fixings there are, at least this many step sizes are tried.
_FEWEST_SIZES = 3
# To have the quadrature, it is worth taking this many equal steps for each listed fixing.
_MOST_STEPS_PER_FIXING = 4

_STANDARD_PAYOFFS = (Mean(), Variance(), BondPrice(), Law(), NegativeFraction())
#: Every comparison stores these payoffs, whichever it is asked to judge.
STANDARD = {payoff.kind: payoff for payoff in _STANDARD_PAYOFFS}

# The variables of a comparison's dataset that belong to no payoff.
_OWN_VARIABLES = {"scheme", "dt", "method", "options", "applicable", "reason", "style", "sampled"}
_OWN_VARIABLES |= {"inconsistency", "cost", "cost_se", "work"}
# What may follow the name of a bias, in the names of the variables that go with it.
_ENDINGS = ("", "_se", "_sampled", "_noise", "_model_se", "_closed_form")

QUADRATURE = str(Method.QUADRATURE)
MONTE_CARLO = str(Method.MONTE_CARLO)
METHODS = (QUADRATURE, MONTE_CARLO)

DEFAULT_QUANTITIES = ("mean", "variance", "bond_price")
DEFAULT_TOLERANCE = 0.02

#: A sample is taken to lie within this many standard errors of the truth.
STANDARD_ERRORS = 4.5

# A sound bias also changes with the strike, so a neighbour's may be this many times the tolerance.
_NEIGHBOUR_SLACK = 2
# A neighbour that is nearly worthless is judged as if it had this share of the option's value.
_LEAST_NEIGHBOUR = 0.1


@dataclass(frozen=True)
class Comparison(Design):
    """Every scheme at every step size. `payoffs` are those to add to the standard ones.

    A payoff that lists its fixings cuts each period into equal steps no longer than the step size.
    """

    name = "compare"
    chunk_paths = 4096

    payoffs: Mapping[str, Payoff] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for payoff, count in product(self.payoffs.values(), self.counts):
            payoff.check_steps(self.horizon, count)
        for level, (steps, next_steps) in enumerate(pairwise(self.path_steps)):
            if steps == next_steps:
                dt, next_dt = self.dts[level : level + 2]
                raise CirlabError(
                    f"the step sizes {dt:g} and {next_dt:g} both cut the periods between the "
                    f"fixings into {steps:,} steps; leave one out"
                )

    def steps_of(self, payoff: Payoff) -> list[int]:
        """By step size, how many steps one payoff's path takes."""
        if isinstance(payoff.fixings, int):
            return list(self.counts)
        times = fixing_times(payoff.fixings, self.horizon)
        return [int(steps_in_gaps(times, dt).sum()) for dt in self.dts]

    @cached_property
    def path_steps(self) -> list[int]:
        """By step size, the most steps that the path of an added payoff takes."""
        by_payoff = [self.steps_of(payoff) for payoff in self.payoffs.values()]
        return np.max(by_payoff, axis=0).tolist() if by_payoff else list(self.counts)

    @cached_property
    def coupled(self) -> dict[str, OnFixings]:
        """The payoffs whose biases need coupled paths, with their neighbours, by label."""
        return {
            label: payoff
            for label, payoff in self.all_payoffs.items()
            if isinstance(payoff, OnFixings)
            and any(payoff.needs_coupling(self.horizon, count) for count in self.counts)
        }

    def without_coupled(self) -> Self:
        """The design of the other payoffs."""
        if not self.coupled:
            return self
        others = {label: each for label, each in self.payoffs.items() if label not in self.coupled}
        return replace(self, payoffs=others)

    @cached_property
    def neighbours(self) -> dict[str, dict[str, Payoff]]:
        """By an added payoff's label: that payoff at nearby strikes, under their own labels."""
        return {
            label: _neighbours(label, payoff, self.model, self.horizon)
            for label, payoff in self.payoffs.items()
        }

    @cached_property
    def all_payoffs(self) -> dict[str, Payoff]:
        """The standard payoffs, the added ones and their neighbours, by label."""
        payoffs = {**STANDARD, **self.payoffs}
        for neighbours in self.neighbours.values():
            payoffs |= neighbours
        return payoffs

    @cached_property
    def warning(self) -> str:
        """A sentence for each scheme whose bias in some payoff will not tend to zero."""
        sentences = []
        for row, (label, scheme) in enumerate(self.schemes.items()):
            for payoff in self.payoffs.values():
                if payoff.why_not(self.case(row, level=0)):
                    continue
                if warning := payoff.warning(scheme, self.model):
                    sentences.append(f"{label}: {warning}.")
        return " ".join(dict.fromkeys(sentences))

    @property
    def assets(self) -> list[HestonPayoff]:
        """The payoffs whose paths need a log price."""
        return [payoff for payoff in self.payoffs.values() if isinstance(payoff, HestonPayoff)]

    def unbiased_rows(self, goal: "Goal") -> list[bool]:
        """By scheme: whether it has no bias in any of the goal's quantities, at any step."""
        payoffs = [self.all_payoffs[label] for label in goal.quantities]
        assets = [payoff for payoff in payoffs if isinstance(payoff, HestonPayoff)]
        return [
            scheme.has_exact_law and all(each.takes_integral(scheme, self.model) for each in assets)
            for scheme in self.schemes.values()
        ]

    def for_timing(self, goal: "Goal") -> Self:
        """Only what the cost of a path depends on: the steps of a price, and any discount."""
        stand_ins = []
        if any(isinstance(payoff, OnFixings) for payoff in self.payoffs.values()):
            stand_ins = [_stand_in(payoff) for payoff in self.payoffs.values()]
        if any(self.all_payoffs[label].discounted for label in goal.quantities):
            stand_ins.append(BondPrice())
        payoffs = {str(number): stand_in for number, stand_in in enumerate(stand_ins)}
        return replace(self, paths=2, seed=0, styles=(), payoffs=payoffs)

    def sampler(self, strict: bool = False) -> Sampler:
        for payoff in self.payoffs.values():
            payoff.check(self.model, self.horizon)
        return payoff_sampler(self, self.without_coupled().all_payoffs, strict)

    def settings(self) -> dict[str, Any]:
        payoffs = {label: payoff_settings(payoff) for label, payoff in self.payoffs.items()}
        return super().settings() | {"payoffs": payoffs}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], model: CIR) -> Self:
        payoffs = {
            label: payoff_from_settings(label, terms)
            for label, terms in settings["payoffs"].items()
        }
        return super().from_settings({**settings, "payoffs": payoffs}, model)

    def source_files(self) -> list[Path]:
        payoffs = list(self.payoffs.values())
        modules = [getattr(payoff, "module", None) for payoff in payoffs]
        return super().source_files() + defining_files(*payoffs, *modules)

    def case(self, row: int, level: int) -> Case:
        """One scheme at one step size."""
        scheme = list(self.schemes.values())[row]
        return Case(self.model, scheme, self.horizon, steps=self.counts[level])


def _stand_in(payoff: Payoff) -> Payoff:
    """A payoff with the same steps and log step, and as few of the other terms as can be."""
    if not isinstance(payoff, OnFixings):
        return Mean()
    if not isinstance(payoff, HestonPayoff):
        return payoff
    dates = 1 if isinstance(payoff.fixings, int) else payoff.fixings
    return GeometricAsianCall(rho=0, spot=1, strike=1, fixings=dates, log_step=payoff.log_step)


def counts_for(payoffs: Mapping[str, Payoff], horizon: float, dts: object) -> tuple[int, ...]:
    """The step sizes `dts` as counts, or the default ones for None."""
    if dts is None:
        return default_counts(payoffs, horizon)
    if all(isinstance(payoff.fixings, int) for payoff in payoffs.values()):
        return step_counts(horizon, dts)
    # With listed dates a size is only the longest allowed, so it may shrink to divide the horizon.
    sizes = [checks.positive("a step", checks.parse_number(dt)) for dt in checks.several(dts)]
    counts = [steps_in_gaps(np.array([horizon]), size).item() for size in sizes]
    if len(sizes) == 1:
        counts = [_with_the_same_steps(payoffs, horizon, sizes[0], counts[0])]
    return step_counts(horizon, [horizon / count for count in counts])


def _with_the_same_steps(
    payoffs: Mapping[str, Payoff], horizon: float, size: float, count: int
) -> int:
    """`count` or one less, whichever cuts the listed periods as `size` does.

    A single size asks about that very engine, so other steps would answer another question.
    """
    listed = [
        np.array(each.fixings) for each in payoffs.values() if isinstance(each.fixings, tuple)
    ]

    def cuts(dt: float) -> list[list[int]]:
        return [steps_in_gaps(times, dt).tolist() for times in listed]

    for nearby in (count, max(count - 1, 1)):
        if cuts(horizon / nearby) == cuts(size):
            return nearby
    raise CirlabError(
        f"a step size must divide the horizon, and none that does cuts the periods between the "
        f"fixings as {size:g} would; give one that divides it, such as {horizon:.12g}/{count}"
    )


def default_counts(payoffs: Mapping[str, Payoff], horizon: float) -> tuple[int, ...]:
    """The fewest steps that meet every fixing, doubled until there are 256 or more."""
    equal_steps = [_fewest_equal_steps(payoff, horizon) for payoff in payoffs.values()]
    fewest = math.lcm(*equal_steps)
    if fewest > MOST_FIXINGS:
        raise CirlabError(
            f"it takes {fewest:,} steps to meet the fixings of all the payoffs, and the limit is "
            f"{MOST_FIXINGS:,}; ask about them one at a time, or give the step sizes"
        )
    # A step size above a payoff's longest period would only give it one step a period again.
    needed = [_horizon_in_longest_periods(payoff.fixings, horizon) for payoff in payoffs.values()]
    multiple = max(needed, default=1) // fewest
    counts = [fewest * max(multiple, 1)]
    while counts[-1] < HALVING[-1] or len(counts) < _FEWEST_SIZES:
        counts.append(2 * counts[-1])
    return tuple(counts)


def _fewest_equal_steps(payoff: Payoff, horizon: float) -> int:
    """What the number of steps must be a multiple of, for the payoff's sake."""
    fixings = payoff.fixings
    if isinstance(fixings, int):
        return fixings
    require_within(fixings, horizon)
    if not payoff.has_formula:
        return 1
    most = min(_MOST_STEPS_PER_FIXING * len(fixings), MOST_FIXINGS)
    counts = range(len(fixings), most + 1)
    return next((count for count in counts if on_equal_steps(fixings, horizon, count)), 1)


def _horizon_in_longest_periods(fixings: Fixings, horizon: float) -> int:
    # The small number keeps rounding from losing a period.
    periods = horizon / period_lengths(fixings, horizon).max() + 1e-9
    return int(min(periods, MOST_FIXINGS))


def _neighbours(label: str, payoff: Any, model: CIR, horizon: float) -> dict[str, Payoff]:
    """`payoff` at a lower and a higher strike. Their labels have an @, which no user's may."""
    shift = payoff.strike_spacing(model, horizon)
    if not 0 < shift < math.inf:
        return {}
    # Two digits of the shift are enough, and keep the strikes easy to read.
    digits = 1 - math.floor(math.log10(shift))
    strikes = {
        "lower": max(round(payoff.strike - shift, digits), payoff.strike / 2),
        "higher": round(payoff.strike + shift, digits),
    }
    neighbours = {}
    for side, strike in strikes.items():
        with suppress(CirlabError):  # the strike is at the edge of those that are allowed
            neighbours[f"{label}@{side}"] = replace(payoff, strike=strike)
    return neighbours


def check_labels(payoffs: Mapping[str, Payoff]) -> None:
    """A payoff's label names variables in the dataset, and none may replace another."""
    taken = set(_OWN_VARIABLES)
    for label, payoff in {**STANDARD, **payoffs}.items():
        if not re.fullmatch(r"\w[\w.-]{0,39}", label):
            raise CirlabError(
                f"the label {label!r} must be 1 to 40 letters, digits, '_', '.' or '-', "
                "and must not start with '.' or '-'"
            )
        if label in STANDARD and payoff.kind != label:
            raise CirlabError(f"the label {label!r} is taken by the quantity of that name")
        names = variables_for(label, payoff)
        if clash := taken & names:
            raise CirlabError(
                f"the label {label!r} needs the variable {min(clash)!r}, which the dataset "
                "has for something else; choose another label"
            )
        taken |= names


def variables_for(label: str, payoff: Payoff) -> set[str]:
    """The names that a payoff's variables may have in the dataset."""
    bias = payoff.variable(label)
    names = {f"exact_{label}", f"{label}_note", f"{label}_pairing"}
    names |= {bias + ending for ending in _ENDINGS}
    if not payoff.has_formula or isinstance(payoff.fixings, tuple):
        names |= {f"exact_{label}_se", f"{bias}_margin", f"{bias}_paths"}
    if isinstance(payoff, HestonCall):
        implied = f"{label}_implied_volatility"
        names |= {f"exact_{implied}", f"{implied}_bias", f"{implied}_bias_se"}
    return names


class Goal(NamedTuple):
    """The bias of each of `quantities` must be within a share `tolerance` of its exact value.

    `within` holds an absolute tolerance for the quantities that have one. If `steady`, the bias
    must also be within it at every shorter step, and near it at neighbouring strikes.
    """

    tolerance: float = DEFAULT_TOLERANCE
    quantities: Sequence[str] = DEFAULT_QUANTITIES
    within: Mapping[str, float] = {}
    steady: bool = True

    @classmethod
    def of(cls, tolerance: float, payoffs: Mapping[str, Payoff], steady: bool = True) -> "Goal":
        """The goal for these payoffs, by label."""
        within = {label: payoff.within for label, payoff in payoffs.items() if payoff.within}
        return cls(tolerance, list(payoffs), within, steady)

    def attribute(self) -> dict[str, str]:
        """The attribute by which a dataset keeps this goal."""
        return {"goal": json.dumps(self._asdict(), ensure_ascii=False)}

    def allowance(self, label: str, scale: float) -> float:
        """The largest acceptable bias of a quantity whose exact value has this size."""
        return self.within.get(label) or self.tolerance * scale

    def nearby_allowance(self, label: str, scale: float, nearby_scale: float) -> float:
        """The same at a neighbouring strike, where the exact value has the size `nearby_scale`."""
        judged_scale = max(nearby_scale, _LEAST_NEIGHBOUR * scale)
        return _NEIGHBOUR_SLACK * self.allowance(label, judged_scale)

    def check(self, payoffs: Mapping[str, Payoff], model: CIR | None, horizon: float) -> None:
        """Raise, before any long work, if a payoff has no value or cannot be judged.

        A model that is yet to be fitted is None.
        """
        for label in self.quantities:
            with at(label):
                payoffs[label].check(model, horizon)
                if model is None or not payoffs[label].has_formula:
                    continue
                exact = payoffs[label].exact_estimate(model, horizon)
                allowed = self.allowance(label, payoffs[label].scale(model, horizon))
                if not allowed > max(exact.error, 1e-290):
                    raise CirlabError(
                        f"its exact value is {exact.value:.3g} ± {exact.error:.1g}, so a bias of "
                        f"{allowed:.3g} cannot be judged; give a larger tolerance, or an absolute "
                        "one with `within`"
                    )
