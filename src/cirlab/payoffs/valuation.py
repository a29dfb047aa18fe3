"""A payoff's value under one scheme and step, without sampling."""

from functools import cached_property

from cirlab.base.errors import NotFiniteError
from cirlab.payoffs.base import Case, Payoff
from cirlab.quadrature.chain import MOST_STEPS, Chain
from cirlab.quadrature.estimate import UNRESOLVED, Accuracy, Estimate, missing
from cirlab.quadrature.increment_rule import TooLargeError
from cirlab.schemes.base import Scheme


def needs_sampling(scheme: Scheme) -> bool:
    """Whether a scheme draws numbers of its own, from a law that we do not know."""
    return scheme.draws_its_own and not scheme.has_exact_law


class Valuation:
    """Values payoffs for one case, whose chain they share."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def _chain(self) -> Chain:
        return Chain(*self.case)

    def of(self, payoff: Payoff, accuracy: Accuracy) -> Estimate:
        """The value, by the known law for exact steps and by quadrature for the rest."""
        if self.case.scheme.has_exact_law:
            return payoff.with_exact_steps(self.case)
        try:
            return payoff.by_quadrature(self._chain, accuracy)
        except TooLargeError:
            return missing(f"{UNRESOLVED}: the step is too rough a function of its increment")

    def or_reason(self, payoff: Payoff, accuracy: Accuracy) -> Estimate:
        """The same for one cell of a table, where a failure is a note and stops nothing."""
        if self.case.steps > MOST_STEPS:
            return missing(f"quadrature takes at most {MOST_STEPS:,} steps")
        if reason := payoff.why_not(self.case.scheme):
            return missing(reason)
        try:
            return self.of(payoff, accuracy)
        except NotFiniteError as error:
            return missing(str(error))
