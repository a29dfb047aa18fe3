"""What decides the outcome of a comparison."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from cirlab.base.errors import CirlabError
from cirlab.payoffs.base import Case, Payoff
from cirlab.payoffs.registry import standard_payoffs
from cirlab.simulation.design import Design

#: The default numbers of steps.
HALVING = tuple(2**power for power in range(9))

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
        return {**standard_payoffs(), **self.payoffs}

    def case(self, row: int, level: int) -> Case:
        """One scheme at one step size."""
        return Case(self.model, list(self.schemes.values())[row], self.horizon, self.counts[level])


def check_label(label: str, payoff: Payoff) -> None:
    """A payoff's label names variables in the dataset, and must not hide a standard one's."""
    if not re.fullmatch(r"\w[\w.-]{0,39}", label):
        raise CirlabError(f"the label {label!r} must be 1 to 40 letters, digits, '_', '.' or '-'")
    if label in standard_payoffs() and payoff.kind != label:
        raise CirlabError(f"the label {label!r} is taken by the quantity of that name")
