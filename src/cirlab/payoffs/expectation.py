"""A scheme's value of a payoff, without sampling."""

import math
import warnings
from dataclasses import dataclass

from cirlab.base import checks
from cirlab.base.errors import NotApplicableError
from cirlab.model import CIR, require_model
from cirlab.payoffs.base import Case, Payoff, needs_sampling
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.payoffs.sampler import PayoffSampler, sampled
from cirlab.quadrature.estimate import Accuracy, Estimate
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.design import Design, sample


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


class _Fallback(Design):
    name = "expectation"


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
            10⁻¹⁰ for smooth payoffs, 10⁻⁸ for options and functions, and 10⁻⁴ for Heston's.
        paths: Used only for a scheme of your own that draws its own numbers, and must be sampled.
        seed: The seed of that sample.

    Returns:
        An object with `value`, `error`, `exact`, `bias`, `method`, `converged` and `note`. It
        warns if an `accuracy` that you gave was not reached, or if there is no finite value.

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
    case.scheme.check(model, horizon / case.steps)
    if reason := payoff.why_not(case.scheme):
        raise NotApplicableError(f"{case.scheme.method}: {reason}")
    wanted = None if accuracy is None else checks.positive("accuracy", accuracy)
    exact = payoff.exact(model, horizon)

    if needs_sampling(case.scheme):
        found, method = _sample(case, payoff, paths, seed), "monte_carlo"
    else:
        default = payoff.precision * max(
            payoff.scale(model, horizon), payoff.least_scale(model, horizon)
        )
        found = case.value(payoff, Accuracy(wanted or default))
        method = "exact law" if case.scheme.has_exact_law else "quadrature"
    note = found.note
    if not note and wanted and found.error > wanted:
        note = "the accuracy asked for is finer than " + (
            "the sample's standard error" if method == "monte_carlo" else "rounding allows"
        )
    if note and (wanted or math.isnan(found.value)):
        warnings.warn(f"{case.scheme.method}: {note} (error {found.error:.2g})", stacklevel=2)
    converged = not note
    if method == "monte_carlo":
        note = note or f"the scheme draws its own numbers, so it was sampled on {paths:,} paths"
    return Expectation(found.value, found.error, exact, method, converged, note)


def _sample(case: Case, payoff: Payoff, paths: int, seed: int) -> Estimate:
    schemes = {case.scheme.method: case.scheme}
    design = _Fallback(case.model, schemes, case.horizon, (case.steps,), paths, seed)
    if reason := design.reasons[0][0]:
        raise NotApplicableError(f"{case.scheme.method} {reason}")
    sums = sample(design, sampler=PayoffSampler(design, {"": payoff}, strict=True)).total()
    return sampled(payoff, case, sums[""][0, 0], design.paths)
