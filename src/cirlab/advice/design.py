"""What a comparison is asked: the schemes, steps and payoffs to try, and the goal to meet."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from cirlab.base.errors import CirlabError, at
from cirlab.model import CIR
from cirlab.payoffs.base import Case, Payoff
from cirlab.payoffs.bond_price import BondPrice
from cirlab.payoffs.law import Law
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.negative_fraction import NegativeFraction
from cirlab.payoffs.sampler import PayoffSampler
from cirlab.payoffs.variance import Variance
from cirlab.simulation.design import Design

#: The default numbers of steps.
HALVING = tuple(2**power for power in range(9))

#: Every comparison stores these payoffs, whichever it is asked to judge.
STANDARD = {p.kind: p for p in (Mean(), Variance(), BondPrice(), Law(), NegativeFraction())}

QUADRATURE, MONTE_CARLO = METHODS = ("quadrature", "monte_carlo")


@dataclass(frozen=True)
class Comparison(Design):
    """Every scheme at every step size. `payoffs` are those to add to the standard ones."""

    name = "compare"
    chunk_paths = 4096

    payoffs: Mapping[str, Payoff] = field(default_factory=dict)

    @cached_property
    def all_payoffs(self) -> dict[str, Payoff]:
        """The standard payoffs and the added ones, by label."""
        return {**STANDARD, **self.payoffs}

    def case(self, row: int, level: int) -> Case:
        """One scheme at one step size."""
        return Case(self.model, list(self.schemes.values())[row], self.horizon, self.counts[level])


def check_label(label: str, payoff: Payoff) -> None:
    """A payoff's label names variables in the dataset, and must not hide a standard one's."""
    if not re.fullmatch(r"\w[\w.-]{0,39}", label):
        raise CirlabError(f"the label {label!r} must be 1 to 40 letters, digits, '_', '.' or '-'")
    if label in STANDARD and payoff.kind != label:
        raise CirlabError(f"the label {label!r} is taken by the quantity of that name")


class Sampler(PayoffSampler):
    """The payoff sampler, for all the payoffs of a comparison."""

    def __init__(self, design: Comparison, strict: bool = False) -> None:
        for payoff in design.payoffs.values():
            payoff.check(design.model, design.horizon)
        super().__init__(design, design.all_payoffs, strict)


DEFAULT_QUANTITIES = ("mean", "variance", "bond_price")
DEFAULT_TOLERANCE = 0.02


class Goal(NamedTuple):
    """The bias of each of `quantities` must be within a share `tolerance` of its exact value.

    `within` holds an absolute tolerance for the quantities that have one.
    """

    tolerance: float = DEFAULT_TOLERANCE
    quantities: Sequence[str] = DEFAULT_QUANTITIES
    within: Mapping[str, float] = {}

    @classmethod
    def of(cls, tolerance: float, payoffs: Mapping[str, Payoff]) -> "Goal":
        """The goal for these payoffs, by label."""
        within = {label: payoff.within for label, payoff in payoffs.items() if payoff.within}
        return cls(tolerance, list(payoffs), within)

    def allowance(self, label: str, scale: float) -> float:
        """The largest acceptable bias of a quantity whose exact value has this size."""
        return self.within.get(label) or self.tolerance * scale

    def check(self, payoffs: Mapping[str, Payoff], model: CIR | None, horizon: float) -> None:
        """Raise, before any long work, if a payoff has no value or cannot be judged."""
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
