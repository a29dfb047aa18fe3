"""What a comparison is asked: the schemes, steps and payoffs to try, and the goal to meet."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

from cirlab.base.errors import CirlabError, at
from cirlab.base.user_code import defining_files
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.bond_price import BondPrice
from cirlab.payoffs.heston.base import MOST_FIXINGS, HestonPayoff
from cirlab.payoffs.heston_option import HestonCall
from cirlab.payoffs.law import Law
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.negative_fraction import NegativeFraction
from cirlab.payoffs.registry import payoff_from_settings, payoff_settings
from cirlab.payoffs.variance import Variance
from cirlab.quadrature.case import Case
from cirlab.simulation.design import Design, Sampler
from cirlab.valuation.sampling import payoff_sampler

#: The default numbers of steps, if no payoff has fixings.
HALVING = tuple(2**power for power in range(9))
# However many fixings there are, at least this many step sizes are tried.
_FEWEST_SIZES = 3

_STANDARD_PAYOFFS = (Mean(), Variance(), BondPrice(), Law(), NegativeFraction())
#: Every comparison stores these payoffs, whichever it is asked to judge.
STANDARD = {payoff.kind: payoff for payoff in _STANDARD_PAYOFFS}

# The variables of a comparison's dataset that belong to no payoff.
_OWN_VARIABLES = {"scheme", "dt", "method", "options", "applicable", "reason", "style", "sampled"}
_OWN_VARIABLES |= {"inconsistency", "cost", "cost_se", "work"}

QUADRATURE = "quadrature"
MONTE_CARLO = "monte_carlo"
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
    """Every scheme at every step size. `payoffs` are those to add to the standard ones."""

    name = "compare"
    chunk_paths = 4096

    payoffs: Mapping[str, Payoff] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for payoff, count in product(self.payoffs.values(), self.counts):
            payoff.check_steps(self.horizon, count)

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
        for label, scheme in self.schemes.items():
            for payoff in self.payoffs.values():
                if payoff.why_not(scheme):
                    continue
                if warning := payoff.warning(scheme, self.model):
                    sentences.append(f"{label}: {warning}.")
        return " ".join(dict.fromkeys(sentences))

    @property
    def assets(self) -> list[HestonPayoff]:
        """The payoffs whose paths need a log price."""
        return [payoff for payoff in self.payoffs.values() if isinstance(payoff, HestonPayoff)]

    def for_timing(self) -> Self:
        """Only what the cost of a path depends on. Of the payoffs, that is their log steps."""
        rules = dict.fromkeys(asset.log_step for asset in self.assets)
        calls = {str(rule): HestonCall(rho=0, spot=1, strike=1, log_step=rule) for rule in rules}
        return replace(self, paths=2, seed=0, styles=(), payoffs=calls)

    def sampler(self, strict: bool = False) -> Sampler:
        for payoff in self.payoffs.values():
            payoff.check(self.model, self.horizon)
        return payoff_sampler(self, self.all_payoffs, strict)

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


def default_counts(payoffs: Mapping[str, Payoff]) -> tuple[int, ...]:
    """The fewest steps that meet every fixing, doubled until there are 256 or more."""
    fewest = math.lcm(*(payoff.fixings for payoff in payoffs.values()))
    if fewest > MOST_FIXINGS:
        raise CirlabError(
            f"it takes {fewest:,} steps to meet the fixings of all the payoffs, and the limit is "
            f"{MOST_FIXINGS:,}; ask about them one at a time, or give the step sizes"
        )
    counts = [fewest]
    while counts[-1] < HALVING[-1] or len(counts) < _FEWEST_SIZES:
        counts.append(2 * counts[-1])
    return tuple(counts)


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
    names |= {bias + ending for ending in ("", "_se", "_noise", "_model_se", "_closed_form")}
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
                if model is None:
                    continue
                exact = payoffs[label].exact_estimate(model, horizon)
                allowed = self.allowance(label, payoffs[label].scale(model, horizon))
                if not allowed > max(exact.error, 1e-290):
                    raise CirlabError(
                        f"its exact value is {exact.value:.3g} ± {exact.error:.1g}, so a bias of "
                        f"{allowed:.3g} cannot be judged; give a larger tolerance, or an absolute "
                        "one with `within`"
                    )
