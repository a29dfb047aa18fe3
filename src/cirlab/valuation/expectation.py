"""A scheme's value of a payoff: by quadrature where it can be had, and else by sampling."""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from cirlab.base import checks
from cirlab.base.errors import CirlabError, NotApplicableError, warn
from cirlab.base.estimate import Estimate, Status
from cirlab.base.keywords import known_keywords
from cirlab.heston.fixings import on_equal_steps, require_within
from cirlab.model import CIR, require_model
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.payoffs.path_function import PayoffError
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.time_grid import steps_in_gaps
from cirlab.valuation.best_value import best_value, joined_notes
from cirlab.valuation.noise_free import needs_sampling
from cirlab.valuation.running_moments import RARE_VALUES, RunningMoments
from cirlab.valuation.sampling import cannot_sample


@dataclass(frozen=True)
class Expectation:
    """A scheme's `value` of a payoff, beside the model's `exact` one.

    `method` is "quadrature", "exact law" or "monte_carlo". `error` estimates the largest distance
    of `value` from the scheme's true value; for "monte_carlo" it is one standard error. If the
    accuracy was not reached, `converged` is false and `note` says why.

    `exact_error` and `bias_error` are the errors of `exact` and of `bias`. A payoff with no formula
    samples `exact` on the same noise as `value`, so its bias is known far better than either.
    """

    value: float
    error: float
    exact: float
    method: str
    converged: bool
    note: str = ""
    exact_error: float = math.nan
    bias_error: float = math.nan

    @property
    def bias(self) -> float:
        """`value` minus `exact`."""
        return self.value - self.exact


class _Found(NamedTuple):
    """A scheme's `value`, the model's `exact` one, and the error of their difference."""

    value: Estimate
    exact: Estimate
    bias_error: float


@known_keywords("expectation")
def expectation(
    model: CIR,
    scheme: Scheme | str,
    payoff: PayoffLike,
    *,
    horizon: float = 1.0,
    steps: int | None = None,
    dt: float | None = None,
    accuracy: float | None = None,
    paths: int = 10**6,
    seed: int = 0,
) -> Expectation:
    """The expectation of a payoff under a scheme: by quadrature, wherever that serves.

    Args:
        model: A `CIR`.
        scheme: A scheme, or the name of a built-in one.
        payoff: One from `cirlab.payoff`; a name such as "mean", "second_moment" or "bond_price";
            or a function of an array of values at the horizon.
        horizon: The final time.
        steps: The number of steps.
        dt: Their size, in place of `steps`. If a payoff lists its fixings, each period is cut
            into equal steps no longer than this.
        accuracy: The largest error wanted. By default it is a small share of the exact value:
            10⁻¹⁰ for smooth payoffs, 10⁻⁸ for options, swaps and functions, and 10⁻⁴ for options
            on Heston's asset.
        paths: Used only if the value must be sampled: for a payoff with no formula or with uneven
            steps, where the quadrature cannot see enough, or for a scheme of your own that draws
            its own numbers.
        seed: The seed of that sample.

    Returns:
        An object with `value` and its `error`, `exact` and `exact_error`, `bias` and `bias_error`,
        `method`, `converged` and `note`. It warns if an `accuracy` that you gave was not reached,
        if the quadrature gave way to a sample, or if the scheme has no finite value. `note` also
        says if the scheme solves another equation. A value that only a misleading sample could give
        is refused.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.3, mu=0.04, sigma=0.12, x0=0.02)
        >>> result = cirlab.expectation(model, "moment_exact", "bond_price", horizon=10, steps=10)
        >>> print(f"{result.bias:.5e}", result.error < 1e-10)
        3.76600e-04 True
    """
    horizon = checks.positive("horizon", horizon)
    model = require_model(model)
    scheme = as_scheme(scheme)
    payoff = as_payoff(payoff)
    count = _equal_steps(payoff, horizon, steps, dt)
    size = horizon / count if count else checks.positive("a step", dt)
    case = Case(model, scheme, horizon, steps=count or math.ceil(horizon / size))
    _require_applicable(case, payoff, size)
    wanted = None if accuracy is None else checks.positive("accuracy", accuracy)
    if warning := payoff.warning(scheme, model):
        warn(f"{scheme.method}: {warning}")

    has_no_bias = payoff.takes_integral(scheme, model)
    if payoff.has_formula and (count or has_no_bias):
        found = _on_equal_steps(case, payoff, wanted, paths=paths, seed=seed)
    else:
        on_fixings = cast(OnFixings, payoff)  # no other payoff has fixings
        paths = checks.whole("paths", paths, least=2, most=checks.MAX_PATHS)
        seed = checks.whole("seed", seed, least=0, most=checks.MAX_SEED)
        payoff.check(model, horizon)
        if doubt := on_fixings.why_no_sample(scheme, model, horizon):
            raise cannot_sample(case, doubt)
        sampled = _without_bias if has_no_bias else _by_coupling
        found = sampled(case, on_fixings, size, paths=paths, seed=seed)
    return _reported(case, found, wanted)


def _equal_steps(payoff: Payoff, horizon: float, steps: object, dt: object) -> int | None:
    """The number of equal steps to the horizon, or None if listed fixings make them uneven."""
    fixings = payoff.fixings
    if isinstance(fixings, int):
        count = checks.steps(horizon, steps, dt)
        payoff.check_steps(horizon, count)
        return count
    require_within(fixings, horizon)
    if steps is None and dt is not None:
        count = int(steps_in_gaps(np.array(fixings), checks.positive("a step", dt)).sum())
        return count if on_equal_steps(fixings, horizon, count) else None
    count = checks.steps(horizon, steps, dt)
    if not on_equal_steps(fixings, horizon, count):
        raise CirlabError(
            f"{count:,} equal steps to the horizon would not suit the fixings of the "
            f"{payoff.title}; give dt, and each period is cut into steps no longer than that"
        )
    return count


def _require_applicable(case: Case, payoff: Payoff, dt: float) -> None:
    """Refuse a scheme that does not suit the model, the step or the payoff."""
    scheme = case.scheme
    scheme.require_equal_steps()
    scheme.check(case.model, dt)
    if reason := payoff.why_not(case):
        raise NotApplicableError(f"{scheme.method}: {reason}")


def _on_equal_steps(
    case: Case, payoff: Payoff, wanted: float | None, paths: int, seed: int
) -> _Found:
    """For a payoff with a formula: by quadrature if it can, and else from a plain sample."""
    exact_value = payoff.exact(case.model, case.horizon)
    target = Accuracy(wanted) if wanted else _default_accuracy(case, payoff, exact_value)
    value = best_value(case, payoff, target, paths=paths, seed=seed)
    if value.is_sound and needs_sampling(case.scheme):
        how = f"the scheme draws its own numbers, so it was sampled on {paths:,} paths"
        value = value._replace(note=how)
    elif value.is_sound and value.is_sampled:
        value = value._replace(status=Status.NOT_RESOLVED)  # a quadrature was asked for
    exact = payoff.exact_estimate(case.model, case.horizon)
    return _Found(value, exact, bias_error=value.error + exact.error)


def _without_bias(case: Case, payoff: OnFixings, dt: float, paths: int, seed: int) -> _Found:
    """From exact paths, whose mean is the model's own value too."""
    from cirlab.valuation.on_fixings import FixingSample  # it imports numba

    sample = FixingSample(case.model, case.scheme, payoff, case.horizon, dt, seed)
    values = RunningMoments(highest=4)
    for chunk in sample.values(paths, threads=None, title="expectation"):
        values.add(chunk)
    if not values.has_enough_hits:
        raise _too_rare(case, paths)
    value = Estimate.sampled(values.mean, values.standard_error)
    value = value._replace(note=f"it was sampled on {paths:,} paths, which have no bias")
    return _Found(value, exact=value, bias_error=0.0)


def _by_coupling(case: Case, payoff: OnFixings, dt: float, paths: int, seed: int) -> _Found:
    """From a sample that shares its noise with exact paths."""
    from cirlab.valuation.coupled import CoupledSample, Trial  # it imports numba

    model, scheme, horizon = case.model, case.scheme, case.horizon
    label = payoff.kind
    key = scheme.method
    sample = CoupledSample(model, horizon, {label: payoff}, {key: Trial(scheme, dt)}, [dt], seed)
    sample.extend([key], paths, threads=None, title="expectation")
    if isinstance(failure := sample.failures.get(key), PayoffError):
        raise failure

    bias = sample.bias(key, label)
    exact = sample.exact(label)
    if exact.status == Status.RARE:
        raise _too_rare(case, paths)
    error = bias.error + exact.error
    if bias.is_sound and not payoff.has_formula:
        error = sample.values[key, label].standard_error
    value = Estimate.sampled(exact.value + bias.value, error)
    value = value._replace(note=f"it was sampled on {paths:,} paths, beside exact ones")
    for part in (exact, bias):
        if not part.is_sound:
            value = value.marked(part.status, part.note)
    return _Found(value, exact, bias.error)


def _too_rare(case: Case, paths: int) -> CirlabError:
    """Nothing bounds what a function of the path pays on the paths that a sample missed."""
    return cannot_sample(case, f"{RARE_VALUES}; take more paths than {paths:,}")


def _reported(case: Case, found: _Found, wanted: float | None) -> Expectation:
    """The result as a user sees it, with its warning if it needs one."""
    value = found.value
    if value.is_sound and wanted and value.error > wanted:
        limit = "the sample's standard error" if value.is_sampled else "rounding allows"
        value = value.marked(Status.NOT_RESOLVED, f"the accuracy asked for is finer than {limit}")
    # A quadrature that misses only the default accuracy is worth a note, but no warning.
    if not value.is_sound and (wanted or value.is_sampled or math.isnan(value.value)):
        warn(f"{case.scheme.method}: {value.note} (error {value.error:.2g})")

    note = value.note
    if how := inconsistency(case.scheme, case.model):
        note = joined_notes(note, f"the scheme solves another equation: {how}")
    return Expectation(
        value=value.value,
        error=value.error,
        exact=found.exact.value,
        method=str(value.method),
        converged=value.is_sound,
        note=note,
        exact_error=found.exact.error,
        bias_error=found.bias_error,
    )


def _default_accuracy(case: Case, payoff: Payoff, exact: float) -> Accuracy:
    """The payoff's `precision`, as a share of its scale, and of its bias if it has a `shape`."""
    absolute = payoff.precision * payoff.accuracy_scale(case.model, case.horizon)
    if payoff.shape(case.model, case.horizon):
        # A scheme's chance of a rare event may be far above the model's, which may be zero.
        return Accuracy(absolute, share=payoff.precision, exact=exact)
    return Accuracy(absolute)
