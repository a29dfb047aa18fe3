"""Chooses between the quadrature and a sample, and checks the one against the other."""

import math

from cirlab.base import checks
from cirlab.base.errors import NotApplicableError
from cirlab.base.estimate import Estimate, Status
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function
from cirlab.quadrature import Accuracy, BlindError
from cirlab.quadrature.case import Case
from cirlab.valuation.noise_free import needs_sampling, noise_free_value
from cirlab.valuation.sampling import cannot_sample, sample_value

# The check of a user's function takes at most so many paths, and so many steps in all.
_CHECK_PATHS = 2**16
_CHECK_STEPS = 2**22
# It allows enough standard errors that a whole table of candidates raises no false alarm.
_CHECK_ERRORS = 6


def best_value(
    case: Case,
    payoff: Payoff,
    accuracy: Accuracy,
    paths: int,
    seed: int,
    threads: int | None = None,
) -> Estimate:
    """A value without sampling if that can be trusted, and else from `paths`."""
    if needs_sampling(case.scheme):
        return _sample(case, payoff, paths, seed, threads)
    try:
        estimate = noise_free_value(case, payoff, accuracy)
        if isinstance(payoff, Function) and not case.scheme.has_exact_law:
            _cross_check(case, payoff, estimate)
        return estimate
    except BlindError as cause:
        sample = _sample(case, payoff, paths, seed, threads)
        note = joined_notes(f"{cause}, so it was sampled on {paths:,} paths", sample.note)
        return sample._replace(note=note)


def _sample(case: Case, payoff: Payoff, paths: int, seed: int, threads: int | None) -> Estimate:
    """A sampled value, unless nothing can be said of its error."""
    sample = sample_value(case, payoff, paths=paths, seed=seed, threads=threads)
    if sample.status == Status.HEAVY_TAILS:
        raise cannot_sample(case, sample.note)
    return sample


def joined_notes(*notes: str | None) -> str:
    """The notes that are not empty, as one."""
    return "; ".join(note for note in notes if note)


def _cross_check(case: Case, payoff: Payoff, estimate: Estimate) -> None:
    """Raise `BlindError` if a small simulation contradicts the quadrature's `estimate`.

    A user's function may hold anything, even details that the quadrature cannot see.
    """
    paths = min(_CHECK_PATHS, _CHECK_STEPS // case.steps)
    if paths < checks.LEAST_PATHS or math.isnan(estimate.value):
        return
    try:
        sample = sample_value(case, payoff, paths=paths, seed=0, threads=1)
    except NotApplicableError:
        return  # the paths would explode
    # A sample of a skewed law can underrate its own error, so the model's spread sets a floor.
    least_error = payoff.spread(case.model, case.horizon) / math.sqrt(paths)
    standard_error = max(sample.error, least_error)
    if abs(sample.value - estimate.value) > _CHECK_ERRORS * standard_error + estimate.error:
        raise BlindError(f"a simulation contradicts the quadrature's value of {estimate.value:.6g}")
