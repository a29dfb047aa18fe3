"""What is sampled: orders, and the biases of a scheme that draws its own numbers."""

import math
from collections.abc import Sequence

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.base.estimate import Estimate, Status, missing, numbers_of
from cirlab.experiments.regimes import STEP_COUNTS
from cirlab.experiments.regimes.exact_values import decay, decay_at_one, long_run_decay
from cirlab.experiments.regimes.measured import Biases, FittedOrder
from cirlab.experiments.regimes.settings import Survey, long_run_steps
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.registry import as_payoff
from cirlab.payoffs.variance import Variance
from cirlab.quadrature.case import Case
from cirlab.results.slopes import FEW_PATHS, RESOLVED, sampled_order
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import Design, sample
from cirlab.valuation.sampling import payoff_sampler, sampled


class _Sample(Design):
    """The paths of one scheme at one step size."""

    name = "regimes' biases"


def long_run(scheme: Scheme, model: CIR, dt: float, survey: Survey) -> Biases:
    """The three biases, with their standard errors."""
    steps = long_run_steps(dt)
    case = Case(model, scheme, horizon=steps * dt, steps=steps)
    mean, variance, laplace = _estimates(case, [Mean(), Variance(), as_payoff(decay)], survey)

    def relative_bias(estimate: Estimate, exact: float) -> Estimate:
        return _bias(estimate, exact, unit=exact, paths=survey.paths)

    return Biases(
        mean=relative_bias(mean, model.mu),
        variance=relative_bias(variance, model.long_run_variance),
        laplace=relative_bias(laplace, long_run_decay(model)),
    )


def weak(scheme: Scheme, model: CIR, survey: Survey) -> FittedOrder:
    """The weak order, and the errors in E exp(−X_T) that it is fitted to."""
    errors = []
    for steps in STEP_COUNTS:
        case = Case(model, scheme, horizon=1.0, steps=steps)
        (estimate,) = _estimates(case, [as_payoff(decay)], survey)
        errors.append(_bias(estimate, decay_at_one(model), unit=1.0, paths=survey.paths))
    if infinite := [error for error in errors if error.status == Status.INFINITE]:
        return FittedOrder(order=infinite[0], errors=errors)
    values, standard_errors = numbers_of(errors)
    covariance = np.diag(standard_errors**2)  # each number of steps has paths of its own
    return FittedOrder(order=order(values, covariance, survey.paths), errors=errors)


def order(errors: Floats, covariance: Floats, paths: int) -> Estimate:
    """The slope of sampled errors over `STEP_COUNTS`, if it can be trusted."""
    return sampled_order(1 / np.array(STEP_COUNTS), errors, covariance, paths).if_trusted()


def _estimates(case: Case, payoffs: Sequence[Payoff], survey: Survey) -> list[Estimate]:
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
    estimates = []
    for label, payoff in labelled.items():
        payoff_sums = sums[label][0, 0]  # of the only scheme, at the only step size
        estimates.append(sampled(payoff, case, payoff_sums, survey.paths))
    return estimates


def _bias(estimate: Estimate, exact: float, unit: float, paths: int) -> Estimate:
    """A sampled value less `exact`, over `unit`. It is sound only if it stands out of its noise."""
    if math.isnan(estimate.value):
        return missing(Status.INFINITE, estimate.note)
    bias = Estimate.sampled(float((estimate.value - exact) / unit), float(estimate.error / unit))
    if paths < LEAST_PATHS:
        return bias.marked(Status.NOT_RESOLVED, FEW_PATHS)
    if abs(bias.value) <= RESOLVED * bias.error:
        return bias.marked(Status.NOT_RESOLVED, "the sampled bias is within its noise")
    return bias
