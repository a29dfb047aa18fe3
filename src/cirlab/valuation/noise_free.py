"""A scheme's value of a payoff without sampling: from the exact law, or by quadrature."""

from cirlab.base.errors import NotFiniteError
from cirlab.base.estimate import Estimate, Method, Status, missing
from cirlab.payoffs.base import Payoff
from cirlab.quadrature import DIVERGED, MOST_STEPS, Accuracy, DivergesError
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme


def needs_sampling(scheme: Scheme) -> bool:
    """Whether a scheme draws numbers of its own, from a law that we do not know."""
    return scheme.draws_its_own and not scheme.has_exact_law


def noise_free_value(case: Case, payoff: Payoff, accuracy: Accuracy) -> Estimate:
    """A payoff's value: by the known law for exact steps, and else by quadrature."""
    try:
        if case.scheme.has_exact_law:
            return payoff.with_exact_steps(case)._replace(method=Method.EXACT_LAW)
        return payoff.by_quadrature(case, accuracy)
    except DivergesError:
        return DIVERGED


def why_no_value(case: Case, payoff: Payoff) -> str | None:
    """Why the payoff has no noise-free value here, if that is known before any work."""
    if case.steps > MOST_STEPS:
        return f"quadrature takes at most {MOST_STEPS:,} steps"
    return payoff.why_not(case)


def value_or_reason(case: Case, payoff: Payoff, accuracy: Accuracy) -> Estimate:
    """`noise_free_value` for one cell of a table, where a failure is a status and stops nothing."""
    if reason := why_no_value(case, payoff):
        return missing(Status.NOT_APPLICABLE, reason)
    try:
        return noise_free_value(case, payoff, accuracy)
    except NotFiniteError as error:
        return missing(Status.FAILED, str(error))
