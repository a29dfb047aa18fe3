"""A scheme's value of a payoff: by quadrature where it can be had, and else by sampling."""

import math
from dataclasses import dataclass

from cirlab.base import checks
from cirlab.base.errors import NotApplicableError, warn
from cirlab.base.keywords import known_keywords
from cirlab.model import CIR, require_model
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.schemes.registry import as_scheme
from cirlab.valuation.best_value import SAMPLED, best_value, joined_notes
from cirlab.valuation.noise_free import needs_sampling


@dataclass(frozen=True)
class Expectation:
    """A scheme's `value` of a payoff, beside the model's `exact` one.

    `method` is "quadrature", "exact law" or "monte_carlo". `error` estimates the largest distance
    of `value` from the scheme's true value; for "monte_carlo" it is one standard error. If the
    accuracy was not reached, `converged` is false and `note` says why.
    """

    value: float
    error: float
    exact: float
    method: str
    converged: bool
    note: str = ""

    @property
    def bias(self) -> float:
        """`value` minus `exact`."""
        return self.value - self.exact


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
    """The expectation of a payoff under a scheme, by quadrature.

    Args:
        model: A `CIR`.
        scheme: A scheme, or the name of a built-in one.
        payoff: One from `cirlab.payoff`; a name such as "mean", "second_moment" or "bond_price";
            or a function of an array of values at the horizon.
        horizon: The final time.
        steps: The number of steps.
        dt: Their size, in place of `steps`.
        accuracy: The largest error wanted. By default it is a small share of the exact value:
            10⁻¹⁰ for smooth payoffs, 10⁻⁸ for options, swaps and functions, and 10⁻⁴ for options
            on Heston's asset.
        paths: Used only if the value must be sampled: where the quadrature cannot see enough, or
            for a scheme of your own that draws its own numbers.
        seed: The seed of that sample.

    Returns:
        An object with `value`, `error`, `exact`, `bias`, `method`, `converged` and `note`. It
        warns if an `accuracy` that you gave was not reached, if the quadrature gave way to a
        sample, if a sample has no finite variance, or if there is no finite value. `note` also
        says if the scheme solves another equation.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.3, mu=0.04, sigma=0.12, x0=0.02)
        >>> result = cirlab.expectation(model, "moment_exact", "bond_price", horizon=10, steps=10)
        >>> print(f"{result.bias:.5e}", result.error < 1e-10)
        3.76600e-04 True
    """
    horizon = checks.positive("horizon", horizon)
    case = Case(
        model=require_model(model),
        scheme=as_scheme(scheme),
        horizon=horizon,
        steps=checks.steps(horizon, steps, dt),
    )
    payoff = as_payoff(payoff)
    _require_applicable(case, payoff)
    wanted = None if accuracy is None else checks.positive("accuracy", accuracy)
    exact = payoff.exact(model, horizon)
    if warning := payoff.warning(case.scheme, model):
        warn(f"{case.scheme.method}: {warning}")

    target = Accuracy(wanted) if wanted else _default_accuracy(case, payoff, exact)
    estimate, method = best_value(case, payoff, target, paths=paths, seed=seed)

    sampled = method == SAMPLED
    doubt = payoff.sampling_doubt(model, horizon) if sampled else None
    shortfall = joined_notes(estimate.note, doubt)
    if not shortfall and wanted and estimate.error > wanted:
        limit = "the sample's standard error" if sampled else "rounding allows"
        shortfall = f"the accuracy asked for is finer than {limit}"
    # To miss only the default accuracy is worth a note, but no warning.
    fell_back = sampled and not needs_sampling(case.scheme)
    if shortfall and (wanted or fell_back or doubt or math.isnan(estimate.value)):
        warn(f"{case.scheme.method}: {shortfall} (error {estimate.error:.2g})")

    note = shortfall
    if sampled and not shortfall:
        note = f"the scheme draws its own numbers, so it was sampled on {paths:,} paths"
    if how := inconsistency(case.scheme, model):
        note = joined_notes(note, f"the scheme solves another equation: {how}")
    return Expectation(
        value=estimate.value,
        error=estimate.error,
        exact=exact,
        method=method,
        converged=not shortfall,
        note=note,
    )


def _require_applicable(case: Case, payoff: Payoff) -> None:
    """Refuse steps that miss a fixing, and a scheme that does not suit the case or the payoff."""
    payoff.check_steps(case.horizon, case.steps)
    case.scheme.require_equal_steps()
    case.scheme.check(case.model, case.dt)
    if reason := payoff.why_not(case.scheme):
        raise NotApplicableError(f"{case.scheme.method}: {reason}")


def _default_accuracy(case: Case, payoff: Payoff, exact: float) -> Accuracy:
    """The payoff's `precision`, as a share of its scale, and of its bias if it has a `shape`."""
    absolute = payoff.precision * payoff.accuracy_scale(case.model, case.horizon)
    if payoff.shape(case.model, case.horizon):
        # A scheme's chance of a rare event may be far above the model's, which may be zero.
        return Accuracy(absolute, share=payoff.precision, exact=exact)
    return Accuracy(absolute)
