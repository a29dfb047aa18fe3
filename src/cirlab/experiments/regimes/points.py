"""All that is measured for one scheme at one δ. A failure is a status, and stops nothing."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, NotApplicableError
from cirlab.engine.threads import in_order
from cirlab.experiments.regimes import BIASES, EXACT_TO, LEAST_BIAS, ORDERS, STEP_COUNTS, sampled
from cirlab.experiments.regimes.exact_values import decay, decay_at_one, long_run_decay
from cirlab.experiments.regimes.settings import Survey, unit_model
from cirlab.experiments.regimes.units import depends_on_units
from cirlab.model import CIR
from cirlab.quadrature import DIVERGES, UNRESOLVED, Accuracy, Estimate, Functional, PayoffError
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.long_run import LongRun
from cirlab.results.convergence import mean_and_covariance
from cirlab.results.slopes import noise_free_order
from cirlab.results.status import (
    ANOTHER_EQUATION,
    EXACT,
    FAILED,
    INFINITE,
    NOT_APPLICABLE,
    NOT_CONVERGING,
    NOT_RESOLVED,
    SOUND,
    Result,
    numbers_of,
)
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.simulation.design import sample
from cirlab.simulation.halvings import Halvings
from cirlab.valuation.noise_free import needs_sampling

#: By the name of a variable: its value, or a list of its values along a step size's dimension.
Point = dict[str, Any]

_ORDER_DTS = 1 / np.array(STEP_COUNTS)

# The errors to aim at: an absolute one, and a share of a larger bias. A slope needs few digits, but
# must see the tiny errors of a scheme of order 2.
_WEAK_ACCURACY = 1e-11, 1e-3
# A long-run value first aims at the first pair, with few points in its rule. A rough scheme may
# miss even the second pair, which the map needs. It then tries for that one, with all the points.
_LONG_RUN_ACCURACIES, _FIRST_POINTS = ((EXACT_TO / 10, 1e-4), (LEAST_BIAS / 2, 1e-3)), 60_000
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

    return list(in_order(point_at, range(len(pairs)), threads, "regimes"))


def _point(scheme: Scheme, delta: float, survey: Survey) -> Point:
    model, sizes = unit_model(delta), len(STEP_COUNTS)
    by_step = [_guarded(len(BIASES), _long_run, scheme, model, dt, survey) for dt in survey.dts]
    point: Point = dict(zip(BIASES, map(_marked_if_exact, zip(*by_step, strict=True)), strict=True))
    point["weak_order"], *point["weak_error"] = _guarded(1 + sizes, _weak, scheme, model, survey)
    point["strong_order"], *point["strong_gap"] = _guarded(
        1 + sizes, _strong, scheme, model, survey
    )
    results = [*(mean for mean, *_ in by_step), point["strong_order"]]
    tried = zip([*survey.dts, float(_ORDER_DTS[-1])], results, strict=True)
    ran = [dt for dt, result in tried if result.status not in (FAILED, NOT_APPLICABLE)]
    point["depends_on_units"] = depends_on_units(scheme, model, ran)
    point["relative_cost"] = float((scheme.simplest_on(model) if ran else scheme).relative_cost)
    point["inconsistency"] = inconsistency(scheme, model)
    if point["inconsistency"]:
        # Its biases are true, but the orders would be those of its way to another solution.
        for name in ORDERS:
            if point[name].status not in (FAILED, NOT_APPLICABLE):
                point[name] = Result(status=ANOTHER_EQUATION, note=point["inconsistency"])
    return point


def _guarded(count: int, work: Callable[..., list[Result]], *arguments: Any) -> list[Result]:
    """The `count` results of `work`, or as many that say why it has none."""
    try:
        return work(*arguments)
    except NotApplicableError as error:
        return [Result(status=NOT_APPLICABLE, note=str(error))] * count
    except CirlabError as error:
        return [Result(status=FAILED, note=str(error))] * count
    except Exception as error:  # a user's own methods may raise anything
        return [Result(status=FAILED, note=f"{type(error).__name__}: {error}")] * count


def _require_applies(scheme: Scheme, model: CIR, dts: Any) -> None:
    if reason := next(filter(None, (scheme.why_not(model, float(dt)) for dt in dts)), None):
        raise NotApplicableError(reason)


def _decay_bias(scheme: Scheme, work: Callable[[], Estimate], exact: float, unit: float) -> Result:
    """The bias in E exp(−X). States far below zero blow that up, and no scheme fails by it."""
    infinite = Result(status=INFINITE, note=DIVERGES)
    try:
        bias = _bias(work(), exact, unit)
    except PayoffError:
        return infinite
    reports_negatives = scheme.signed_state and scheme.lowest_report < 0
    return infinite if bias.status != SOUND and reports_negatives else bias


def _long_run(scheme: Scheme, model: CIR, dt: float, survey: Survey) -> list[Result]:
    """The three biases, as shares of the gamma law's values."""
    _require_applies(scheme, model, [dt])
    if needs_sampling(scheme):
        return sampled.long_run(scheme, model, dt, survey)
    if scheme.has_exact_law:
        return [Result(0.0, 0.0)] * len(BIASES)
    run, variance = LongRun(model, scheme, dt), model.long_run_variance
    laplace = long_run_decay(model)

    def limit(payoff: Callable[[Floats], Floats], exact: float) -> Estimate:
        wanted, enough = (
            Accuracy(size * exact, share, exact) for size, share in _LONG_RUN_ACCURACIES
        )
        found = run.limit(Functional(payoff, wanted), _FIRST_POINTS)
        if found.error <= enough.at(found.value):
            return found
        return run.limit(Functional(payoff, enough))

    mean = square = limit(lambda x: x, 1.0)
    if math.isfinite(mean.value):
        # About the scheme's own mean, whose error then matters only squared.
        square = limit(lambda x: (x - mean.value) ** 2, variance)
        square = square._replace(error=square.error + mean.error**2)
    return [
        _bias(mean, exact=1.0, unit=1.0),
        _bias(square, exact=variance, unit=variance),
        _decay_bias(scheme, partial(limit, decay, laplace), exact=laplace, unit=laplace),
    ]


def _bias(found: Estimate, exact: float, unit: float) -> Result:
    bias, error = float((found.value - exact) / unit), float(found.error / unit)
    if math.isnan(bias):
        status = INFINITE if found.note == DIVERGES else NOT_RESOLVED
        return Result(status=status, note=found.note)
    if error > max(LEAST_BIAS, _ROUGHEST * abs(bias)):
        if error < _UNSETTLED:
            return Result(bias, error, NOT_RESOLVED, UNRESOLVED)
        return Result(bias, error, NOT_CONVERGING, found.note or "the value is still moving")
    return Result(bias, error)


def _is_zero(result: Result) -> bool:
    return abs(result.value) <= result.error <= EXACT_TO


def _marked_if_exact(by_step: Sequence[Result]) -> list[Result]:
    """A bias may be tiny at a short step, or pass through zero, so every step must agree."""
    if all(_is_zero(each) for each in by_step if not math.isnan(each.value)):
        return [each._replace(status=EXACT) if _is_zero(each) else each for each in by_step]
    return list(by_step)


def _weak(scheme: Scheme, model: CIR, survey: Survey) -> list[Result]:
    """The weak order, and then the errors in E exp(−X_T) that it is fitted to."""
    _require_applies(scheme, model, _ORDER_DTS)
    if needs_sampling(scheme):
        return sampled.weak(scheme, model, survey)
    errors = _marked_if_exact(list(map(partial(_weak_error, scheme, model), STEP_COUNTS)))
    if lacking := [each for each in errors if each.status not in (SOUND, EXACT)]:
        order = lacking[0].if_sound()
    elif errors[0].status == EXACT:
        order = Result(status=EXACT, note="the error is zero, so it has no slope")
    else:
        order = noise_free_order(_ORDER_DTS, *numbers_of(errors)).if_sound()
    return [order, *errors]


def _weak_error(scheme: Scheme, model: CIR, steps: int) -> Result:
    if scheme.has_exact_law:
        return Result(0.0, 0.0)
    exact = decay_at_one(model)
    functional = Functional(decay, Accuracy(*_WEAK_ACCURACY, exact))
    chain = Chain(model, scheme, 1.0, steps)
    return _decay_bias(scheme, partial(chain.expect, functional), exact, unit=1.0)


def _strong(scheme: Scheme, model: CIR, survey: Survey) -> list[Result]:
    """The strong order, and then the distances E|X_n − X_2n| that it is fitted to."""
    counts = (*STEP_COUNTS, 2 * STEP_COUNTS[-1])
    _require_applies(scheme, model, 1 / np.array(counts))
    if scheme.draws_its_own:
        raise NotApplicableError("is not a function of the Brownian path")
    design = Halvings(model, {scheme.method: scheme}, 1.0, counts, survey.paths, survey.seed)
    sums = sample(design, threads=1, title="").total()
    (gaps,), (covariance,) = mean_and_covariance(sums["gaps"], survey.paths)
    order = sampled.order(gaps, covariance, survey.paths)
    return [order, *map(Result, gaps.tolist(), np.sqrt(covariance.diagonal()).tolist())]
