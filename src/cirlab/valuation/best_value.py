"""Chooses between the quadrature and a sample, and checks the one against the other."""

import math

from cirlab.base import checks
from cirlab.base.errors import NotApplicableError
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function
from cirlab.quadrature import Accuracy, BlindError, Estimate
from cirlab.quadrature.case import Case
from cirlab.valuation.noise_free import needs_sampling, noise_free_value
from cirlab.valuation.sampling import sample_value

SAMPLED = "monte_carlo"
#: A value's note holds these words if the quadrature gave way to a sample.
FELL_BACK = "so it was sampled"

# The check of a user's function takes at most so many paths, and so many steps in all. It allows
# enough standard errors that a whole table of candidates raises no false alarm.
_CHECK_PATHS, _CHECK_STEPS, _CHECK_ERRORS = 2**16, 2**22, 6


def best_value(
    case: Case,
    payoff: Payoff,
    accuracy: Accuracy,
    paths: int,
    seed: int,
    threads: int | None = None,
) -> tuple[Estimate, str]:
    """A value and its method: without sampling if that can be trusted, and else from `paths`."""
    if needs_sampling(case.scheme):
        return sample_value(case, payoff, paths, seed, threads), SAMPLED
    try:
        found = noise_free_value(case, payoff, accuracy)
        if case.scheme.has_exact_law:
            return found, "exact law"
        if isinstance(payoff, Function):
            _cross_check(case, payoff, found)
        return found, "quadrature"
    except BlindError as cause:
        found = sample_value(case, payoff, paths, seed, threads)
        notes = (f"{cause}, {FELL_BACK} on {paths:,} paths", found.note)
        return found._replace(note="; ".join(filter(None, notes))), SAMPLED


def _cross_check(case: Case, payoff: Payoff, found: Estimate) -> None:
    """A user's function may hold anything, so a small simulation must agree with the quadrature."""
    paths = min(_CHECK_PATHS, _CHECK_STEPS // case.steps)
    if paths < checks.LEAST_PATHS or math.isnan(found.value):
        return
    try:
        value, error, _ = sample_value(case, payoff, paths, seed=0, threads=1)
    except NotApplicableError:
        return  # the paths would explode
    error = max(error, payoff.spread(case.model, case.horizon) / math.sqrt(paths))
    if abs(value - found.value) > _CHECK_ERRORS * error + found.error:
        raise BlindError(f"a simulation contradicts the quadrature's value of {found.value:.6g}")
