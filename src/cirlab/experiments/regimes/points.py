"""All that is measured for one scheme at one δ. A failure is a status, and stops nothing."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, NotApplicableError
from cirlab.base.estimate import Estimate, Method, Status, missing, numbers_of
from cirlab.engine.threads import in_order
from cirlab.experiments.regimes import EXACT_TO, LEAST_BIAS, STEP_COUNTS, sampled
from cirlab.experiments.regimes.exact_values import decay, decay_at_one, long_run_decay
from cirlab.experiments.regimes.measured import Biases, FittedOrder, Point
from cirlab.experiments.regimes.settings import Survey, unit_model
from cirlab.experiments.regimes.units import depends_on_units
from cirlab.model import CIR
from cirlab.quadrature import DIVERGED, Accuracy, Functional, PayoffError, unresolved
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.long_run import LongRun
from cirlab.results.averages import mean_and_covariance
from cirlab.results.slopes import noise_free_order
from cirlab.schemes.adaptivity import NEEDS_EQUAL_STEPS
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.simulation.design import sample
from cirlab.simulation.halvings import Halvings
from cirlab.simulation.timing import step_cost
from cirlab.valuation.noise_free import needs_sampling

Record = TypeVar("Record", Biases, FittedOrder)

_NO_BIAS = Estimate(0.0, 0.0, method=Method.EXACT_LAW)
_ORDER_DTS = 1 / np.array(STEP_COUNTS)

# A scheme that states no cost is timed on so many steps. A power of two keeps their size exact.
_TIMED_STEPS = 16

# A slope needs few digits, but must see the tiny errors of a scheme of order 2.
_WEAK_ACCURACY = Accuracy(absolute=1e-11, share=1e-3)
# What a long-run value first aims at, and what the map needs of it. Here `absolute` is in units of
# the model's own value.
_FINE_ACCURACY = Accuracy(absolute=EXACT_TO / 10, share=1e-4)
_MAP_ACCURACY = Accuracy(absolute=LEAST_BIAS / 2, share=1e-3)
# The first try has at most this many points in its rule.
_FIRST_POINTS = 60_000
# A bias with a larger share than this in its error might belong in another colour of the map.
_ROUGHEST = 0.1
# An error below this is the quadrature's own. A larger one shows a value that does not settle.
_UNSETTLED = 0.01


def measure(schemes: Sequence[Scheme], survey: Survey, threads: int | None) -> list[Point]:
    """A point for each scheme in turn, at each δ."""
    pairs = list(product(schemes, survey.deltas))

    def point_at(place: int) -> Point:
        scheme, delta = pairs[place]
        return _point(scheme, delta, survey)

    return list(in_order(point_at, range(len(pairs)), threads, title="regimes"))


def _point(scheme: Scheme, delta: float, survey: Survey) -> Point:
    model = unit_model(delta)
    biases_by_dt = {
        dt: _guarded(Biases, partial(_long_run, scheme, model, dt, survey)) for dt in survey.dts
    }
    weak = _guarded(FittedOrder, partial(_weak, scheme, model, survey))
    strong = _guarded(FittedOrder, partial(_strong, scheme, model, survey))

    # Ask more of the scheme only where it is known to run.
    working_dts = [dt for dt, biases in biases_by_dt.items() if _ran(biases.mean)]
    if _ran(strong.order):
        working_dts.append(float(_ORDER_DTS[-1]))
    has_own_units = depends_on_units(scheme, model, working_dts)
    relative_cost = float(scheme.relative_cost)
    if working_dts:
        shortest = min(working_dts)
        relative_cost = step_cost(scheme, model, _TIMED_STEPS * shortest, [_TIMED_STEPS])
    departure = inconsistency(scheme, model)

    all_biases = biases_by_dt.values()
    return Point(
        mean_bias=_marked_if_exact([biases.mean for biases in all_biases]),
        variance_bias=_marked_if_exact([biases.variance for biases in all_biases]),
        laplace_bias=_marked_if_exact([biases.laplace for biases in all_biases]),
        weak_order=_unless_another_equation(weak.order, departure),
        weak_error=weak.errors,
        strong_order=_unless_another_equation(strong.order, departure),
        strong_gap=strong.errors,
        depends_on_units=has_own_units,
        relative_cost=relative_cost,
        inconsistency=departure,
    )


def _guarded(kind: type[Record], work: Callable[[], Record]) -> Record:
    """What `work` returns. If it raises, a record of this `kind` whose results all say why."""
    try:
        return work()
    except NotApplicableError as error:
        failure = missing(Status.NOT_APPLICABLE, str(error))
    except CirlabError as error:
        failure = missing(Status.FAILED, str(error))
    except Exception as error:  # a user's own methods may raise anything
        failure = missing(Status.FAILED, f"{type(error).__name__}: {error}")
    return kind.filled_with(failure)


def _ran(result: Estimate) -> bool:
    return result.status not in (Status.FAILED, Status.NOT_APPLICABLE)


def _unless_another_equation(order: Estimate, departure: str) -> Estimate:
    """Withhold the order of a scheme that departs from the model's equation.

    Its biases are true, but its orders only say how fast it nears another solution.
    """
    if departure and _ran(order):
        return missing(Status.ANOTHER_EQUATION, departure)
    return order


def _require_applies(scheme: Scheme, model: CIR, dts: Iterable[float]) -> None:
    if scheme.is_adaptive:
        raise NotApplicableError(NEEDS_EQUAL_STEPS)
    for dt in dts:
        if reason := scheme.why_not(model, float(dt)):
            raise NotApplicableError(reason)


def _long_run(scheme: Scheme, model: CIR, dt: float, survey: Survey) -> Biases:
    """The three biases at one step size, by quadrature if the scheme allows it."""
    _require_applies(scheme, model, [dt])
    if needs_sampling(scheme):
        return sampled.long_run(scheme, model, dt, survey)
    if scheme.has_exact_law:
        return Biases.filled_with(_NO_BIAS)
    long_run = LongRun(model, scheme, dt)
    exact_variance = model.long_run_variance
    exact_laplace = long_run_decay(model)

    mean = _limit(long_run, lambda x: x, exact=1.0)
    if math.isfinite(mean.value):
        # About the scheme's own mean, whose error then matters only squared.
        variance = _limit(long_run, lambda x: (x - mean.value) ** 2, exact=exact_variance)
        variance = variance._replace(error=variance.error + mean.error**2)
    else:
        variance = mean  # it has no value, for the same reason
    find_laplace = partial(_limit, long_run, decay, exact=exact_laplace)
    return Biases(
        mean=_bias(mean, exact=1.0, unit=1.0),
        variance=_bias(variance, exact=exact_variance, unit=exact_variance),
        laplace=_decay_bias(scheme, find_laplace, exact=exact_laplace, unit=exact_laplace),
    )


def _limit(long_run: LongRun, payoff: Callable[[Floats], Floats], exact: float) -> Estimate:
    """A payoff's long-run expectation under a scheme. `exact` is the model's.

    The first try aims high, with few points. A rough scheme may then miss even what the map needs,
    so the second try aims at only that, with all the points.
    """
    fine = Accuracy(_FINE_ACCURACY.absolute * exact, _FINE_ACCURACY.share, exact)
    enough = Accuracy(_MAP_ACCURACY.absolute * exact, _MAP_ACCURACY.share, exact)
    estimate = long_run.limit(Functional(payoff, fine), most_points=_FIRST_POINTS)
    if estimate.error <= enough.at(estimate.value):
        return estimate
    return long_run.limit(Functional(payoff, enough))


def _bias(estimate: Estimate, exact: float, unit: float) -> Estimate:
    """A quadrature's value less `exact`, over `unit`. It is sound only if its error is small."""
    bias = float((estimate.value - exact) / unit)
    error = float(estimate.error / unit)
    if math.isnan(bias):
        status = Status.INFINITE if estimate.status == Status.INFINITE else Status.NOT_RESOLVED
        return missing(status, estimate.note)
    if error > max(LEAST_BIAS, _ROUGHEST * abs(bias)):
        if error < _UNSETTLED:
            return unresolved(Estimate(bias, error))
        return Estimate(bias, error).marked(Status.NOT_CONVERGING, "the value is still moving")
    return Estimate(bias, error)


def _decay_bias(
    scheme: Scheme, work: Callable[[], Estimate], exact: float, unit: float
) -> Estimate:
    """The bias in E exp(−X), which `work` estimates.

    States far below zero make that infinite. This does not count as a failure of the scheme.
    """
    infinite = missing(DIVERGED.status, DIVERGED.note)
    try:
        bias = _bias(work(), exact, unit)
    except PayoffError:
        return infinite
    reports_negatives = scheme.signed_state and scheme.lowest_report < 0
    return infinite if not bias.is_sound and reports_negatives else bias


def _is_zero(bias: Estimate) -> bool:
    return abs(bias.value) <= bias.error <= EXACT_TO


def _marked_if_exact(by_step: Sequence[Estimate]) -> list[Estimate]:
    """A bias at each step size, marked as exact if it is zero wherever it has a value.

    One step size would not show that: a bias may be tiny at a short step, or pass through zero.
    """
    with_values = [bias for bias in by_step if not math.isnan(bias.value)]
    if not all(map(_is_zero, with_values)):
        return list(by_step)
    marked = []
    for bias in by_step:
        status = Status.EXACT if _is_zero(bias) else bias.status
        marked.append(bias._replace(status=status))
    return marked


def _weak(scheme: Scheme, model: CIR, survey: Survey) -> FittedOrder:
    """The weak order, and the errors in E exp(−X_T) that it is fitted to."""
    _require_applies(scheme, model, _ORDER_DTS)
    if needs_sampling(scheme):
        return sampled.weak(scheme, model, survey)
    errors = _marked_if_exact([_weak_error(scheme, model, steps) for steps in STEP_COUNTS])
    if unsound := [error for error in errors if error.status not in (Status.SOUND, Status.EXACT)]:
        order = missing(unsound[0].status, unsound[0].note)
    elif errors[0].status == Status.EXACT:
        order = missing(Status.EXACT, "the error is zero, so it has no slope")
    else:
        values, quadrature_errors = numbers_of(errors)
        order = noise_free_order(_ORDER_DTS, values, quadrature_errors).if_trusted()
    return FittedOrder(order, errors)


def _weak_error(scheme: Scheme, model: CIR, steps: int) -> Estimate:
    """The error in E exp(−X) after `steps` steps to T = 1, by quadrature."""
    if scheme.has_exact_law:
        return _NO_BIAS
    exact = decay_at_one(model)
    functional = Functional(decay, _WEAK_ACCURACY._replace(exact=exact))
    chain = Chain(model, scheme, horizon=1.0, steps=steps)
    return _decay_bias(scheme, partial(chain.expect, functional), exact, unit=1.0)


def _strong(scheme: Scheme, model: CIR, survey: Survey) -> FittedOrder:
    """The strong order, and the distances E|X_n − X_2n| that it is fitted to."""
    counts = (*STEP_COUNTS, 2 * STEP_COUNTS[-1])
    _require_applies(scheme, model, 1 / np.array(counts))
    if scheme.draws_its_own:
        raise NotApplicableError("is not a function of the Brownian path")
    design = Halvings(
        model=model,
        schemes={scheme.method: scheme},
        horizon=1.0,
        counts=counts,
        paths=survey.paths,
        seed=survey.seed,
    )
    sums = sample(design, threads=1, title="").total()
    (gaps,), (covariance,) = mean_and_covariance(sums["gaps"], survey.paths)
    order = sampled.order(gaps, covariance, survey.paths)
    standard_errors = np.sqrt(covariance.diagonal())
    pairs = zip(gaps.tolist(), standard_errors.tolist(), strict=True)
    return FittedOrder(order, errors=[Estimate.sampled(gap, se) for gap, se in pairs])
