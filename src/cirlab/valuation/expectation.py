"""A scheme's value of a payoff: by quadrature where it can be had, and else by sampling."""

import math
from dataclasses import dataclass

from cirlab.base import checks
from cirlab.base.errors import NotApplicableError, warn
from cirlab.base.keywords import known_keywords
from cirlab.model import CIR, require_model
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.schemes.registry import as_scheme
from cirlab.valuation.best_value import SAMPLED, best_value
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
    case = Case(require_model(model), as_scheme(scheme), horizon, checks.steps(horizon, steps, dt))
    payoff = as_payoff(payoff)
    payoff.check_steps(horizon, case.steps)
    case.scheme.check(model, horizon / case.steps)
    if reason := payoff.why_not(case.scheme):
        raise NotApplicableError(f"{case.scheme.method}: {reason}")
    wanted = None if accuracy is None else checks.positive("accuracy", accuracy)
    exact = payoff.exact(model, horizon)
    if warning := payoff.warning(case.scheme, model):
        warn(f"{case.scheme.method}: {warning}")

    target = Accuracy(wanted or payoff.precision * payoff.accuracy_scale(model, horizon))
    if not wanted and payoff.shape(model, horizon):
        # A scheme's chance of a rare event may be far above the model's, which may be zero.
        target = target._replace(share=payoff.precision, exact=exact)
    found, method = best_value(case, payoff, target, paths, seed)

    doubt = payoff.sampling_doubt(model, horizon) if method == SAMPLED else None
    note = "; ".join(filter(None, (found.note, doubt)))
    if not note and found.error > (wanted or math.inf):
        limit = "the sample's standard error" if method == SAMPLED else "rounding allows"
        note = f"the accuracy asked for is finer than {limit}"
    fell_back = method == SAMPLED and not needs_sampling(case.scheme)
    if note and (wanted or fell_back or doubt or math.isnan(found.value)):
        warn(f"{case.scheme.method}: {note} (error {found.error:.2g})")
    converged = not note
    if method == SAMPLED:
        note = note or f"the scheme draws its own numbers, so it was sampled on {paths:,} paths"
    if how := inconsistency(case.scheme, model):
        note = "; ".join(filter(None, (note, f"the scheme solves another equation: {how}")))
    return Expectation(found.value, found.error, exact, method, converged, note)
