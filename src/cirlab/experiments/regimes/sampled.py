"""What is sampled: orders, and the biases of a scheme that draws its own numbers."""

import math
from collections.abc import Sequence

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.experiments.regimes import STEP_COUNTS
from cirlab.experiments.regimes.exact_values import decay, decay_at_one, long_run_decay
from cirlab.experiments.regimes.settings import Survey, long_run_steps
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.registry import as_payoff
from cirlab.payoffs.variance import Variance
from cirlab.quadrature import Estimate
from cirlab.quadrature.case import Case
from cirlab.results.slopes import RESOLVED, sampled_order
from cirlab.results.status import INFINITE, NOT_RESOLVED, Result, numbers_of
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import Design, sample
from cirlab.valuation.sampling import payoff_sampler, sampled

# Rare paths carry much of the error when δ is small, and a small sample misses them.
_FEW_PATHS = f"it takes {LEAST_PATHS:,} paths to trust a standard error"


class _Sample(Design):
    name = "regimes' biases"


def long_run(scheme: Scheme, model: CIR, dt: float, survey: Survey) -> list[Result]:
    """The three biases with their standard errors, as shares of the gamma law's values."""
    steps = long_run_steps(dt)
    case = Case(model, scheme, steps * dt, steps)
    found = _values(case, [Mean(), Variance(), as_payoff(decay)], survey)
    exact = model.mu, model.long_run_variance, long_run_decay(model)
    return [
        _bias(estimate, value, unit=value, paths=survey.paths)
        for estimate, value in zip(found, exact, strict=True)
    ]


def weak(scheme: Scheme, model: CIR, survey: Survey) -> list[Result]:
    """The weak order, and then the errors in E exp(−X_T) that it is fitted to."""
    errors = []
    for steps in STEP_COUNTS:
        (found,) = _values(Case(model, scheme, 1.0, steps), [as_payoff(decay)], survey)
        errors.append(_bias(found, decay_at_one(model), unit=1.0, paths=survey.paths))
    if lacking := [error for error in errors if error.status == INFINITE]:
        return [lacking[0], *errors]
    values, standard_errors = numbers_of(errors)
    covariance = np.diag(standard_errors**2)  # each number of steps has paths of its own
    return [order(values, covariance, survey.paths), *errors]


def order(errors: Floats, covariance: Floats, paths: int) -> Result:
    """The slope of sampled errors over `STEP_COUNTS`, if it is sound."""
    if paths < LEAST_PATHS:
        return Result(status=NOT_RESOLVED, note=_FEW_PATHS)
    return sampled_order(1 / np.array(STEP_COUNTS), errors, covariance).if_sound()


def _values(case: Case, payoffs: Sequence[Payoff], survey: Survey) -> list[Estimate]:
    """The payoffs on one sample of paths. A scheme that returns NaN raises its error."""
    design = _Sample(
        model=case.model,
        schemes={case.scheme.method: case.scheme},
        horizon=case.horizon,
        counts=(case.steps,),
        paths=survey.paths,
        seed=survey.seed,
    )
    labelled = {str(place): payoff for place, payoff in enumerate(payoffs)}
    sampler = payoff_sampler(design, labelled, strict=True)
    sums = sample(design, threads=1, title="", sampler=sampler).total()
    return [
        sampled(payoff, case, sums[label][0, 0], survey.paths) for label, payoff in labelled.items()
    ]


def _bias(found: Estimate, exact: float, unit: float, paths: int) -> Result:
    if math.isnan(found.value):
        return Result(status=INFINITE, note=found.note)
    bias = Result(float((found.value - exact) / unit), float(found.error / unit))
    if paths < LEAST_PATHS:
        return bias._replace(status=NOT_RESOLVED, note=_FEW_PATHS)
    if abs(bias.value) <= RESOLVED * bias.error:
        return bias._replace(status=NOT_RESOLVED, note="the sampled bias is within its noise")
    return bias
