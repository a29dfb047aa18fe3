"""Payoffs that are a function of X at the horizon, discounted or not."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.model.density import log_noncentral_chi2
from cirlab.payoffs.base import Paths, Payoff, power_sums, sample_mean
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Accuracy, Estimate, Functional, Shape, missing
from cirlab.quadrature.adaptive import integrate
from cirlab.quadrature.case import Case

# √X has Gaussian tails, so this many of its standard deviations leave out 10⁻³³.
_REACH = 12
# The chance that is counted as error for what lies further out, with room to spare.
_BEYOND_REACH = 1e-30
#: Nearly the smallest float.
LEAST_X = 1e-300
# Values of √X from there upwards. Every `_APART`-th is 10¹⁰ times as large.
_SMALL_ROOTS, _APART = np.geomspace(math.sqrt(LEAST_X), 1, 241), 16
_SMOOTH = Shape((), np.empty(0), 0.0)


class Terminal(Payoff):
    """A subclass gives `pay`, and `expectation_under` if there is a closed form."""

    #: Whether the payoff is multiplied by exp(−∫X). A scheme takes that by the trapezoid rule.
    discounted = False

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        """What is paid at the horizon if X is then `x`."""
        raise NotImplementedError

    def kinks(self, model: CIR, horizon: float) -> Sequence[float]:
        """Where `pay` is not smooth."""
        return ()

    def shape(self, model: CIR, horizon: float) -> Shape | None:
        kinks = np.array(self.kinks(model, horizon))
        if not len(kinks):
            return None
        pay = partial(self.pay, model=model, horizon=horizon)
        height = height_of(pay, kinks, math.sqrt(model.variance(horizon)))
        return Shape(kinks.tolist(), np.sqrt(kinks[kinks > 0]), height)

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        """The expectation of `pay` under `law`."""
        _, edges, height = self.shape(model, horizon) or _SMOOTH
        found = integral_under(law, lambda x: self.pay(x, model, horizon), edges)
        return found._replace(error=found.error + _BEYOND_REACH * height)

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        law = WeightedLaw.of_model(model, horizon, self.discounted)
        return self.expectation_under(law, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        model, horizon, steps = case.model, case.horizon, case.steps
        if not self.discounted:
            return self.exact_estimate(model, horizon)
        law = WeightedLaw.of_exact_steps(model, horizon, steps)
        value, error, _ = self.expectation_under(law, model, horizon)
        return Estimate(value, error + 8 * steps * math.ulp(value))

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        model, horizon = case.model, case.horizon
        pay, shape = partial(self.pay, model=model, horizon=horizon), self.shape(model, horizon)
        return case.chain.expect(Functional(pay, accuracy, self.discounted, shape=shape))

    def sums(self, case: Case, paths: Paths) -> Floats:
        values = self.pay(paths.final, case.model, case.horizon)
        if self.discounted:
            values = values * np.exp(-paths.area)
        return power_sums(values - self._typical(case), 2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(self._typical(case), means, paths)

    def spread(self, model: CIR, horizon: float) -> float:
        law, power = WeightedLaw.of_model(model, horizon, False), 1.0
        if self.discounted:
            # Twice the rate is a CIR process too, and its discount is the square of ours.
            power = 2.0
            doubled = CIR(model.alpha, 2 * model.mu, math.sqrt(2) * model.sigma, 2 * model.x0)
            law = WeightedLaw.of_model(doubled, horizon, True)
        edges = (self.shape(model, horizon) or _SMOOTH).edges * math.sqrt(power)
        square = integral_under(law, lambda x: self.pay(x / power, model, horizon) ** 2, edges)
        excess = square.value - square.error - self.exact_estimate(model, horizon).value ** 2
        return math.sqrt(excess) if excess > 1e-9 * square.value else 0.0

    def _typical(self, case: Case) -> float:
        """Sums are taken about this value, so that a small spread is not lost to rounding."""
        law = WeightedLaw.of_model(case.model, case.horizon, self.discounted)
        return law.mass * self.pay(np.array([law.mean]), case.model, case.horizon).item()


def height_of(pay: Callable[[Floats], Floats], kinks: Floats, deviation: float) -> float:
    """How much `pay` changes around and between its kinks, or by a jump at zero."""
    between = (kinks[2::2] + kinks[:-2:2]) / 2  # a user's kinks come in pairs
    around = np.concatenate([kinks - deviation, kinks + deviation, between]).clip(0)
    return max(finite_range(pay(x)) for x in (around, np.array([0, LEAST_X])) if len(x))


def finite_range(values: Floats) -> float:
    """The largest of the finite `values` minus the least, or 0 if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if len(finite) else 0.0


def band(law: WeightedLaw) -> tuple[float, float]:
    """The values of √X between which the law lies."""
    root, reach = math.sqrt(law.mean), _REACH * math.sqrt(law.scale)
    return max(root - reach, 0.0), root + reach


@np.errstate(all="ignore")  # a value that is not finite shows in the result
def integral_under(
    law: WeightedLaw, function: Callable[[Floats], Floats], edges: Floats
) -> Estimate:
    """The expectation of `function`, as an integral over √X. `edges` lead it to narrow details."""
    low, high = band(law)
    # Taking out a typical value keeps the density's rounding out of a nearly constant function.
    base = float(np.nan_to_num(function(np.array([law.mean])).item(), nan=0, posinf=0, neginf=0))

    def density(roots: Floats) -> Floats:
        scaled, centre = roots * roots / law.scale, np.array(law.centre / law.scale)
        return np.exp(log_noncentral_chi2(scaled, law.delta, centre)) * 2 * roots / law.scale

    def integrand(roots: Floats) -> Floats:
        return (function(roots * roots) - base) * density(roots)

    edges = np.union1d(np.linspace(low, high, 65), np.clip(edges, low, high))
    rest = Estimate(0.0, 0.0)
    if low == 0:
        # The density or the function may be infinite at zero, so the panels shrink towards it.
        small = _SMALL_ROOTS[np.isfinite(integrand(_SMALL_ROOTS)) & (high > _SMALL_ROOTS)]
        if len(small) < 3 * _APART:
            return missing("it is not finite near zero")
        edges = np.union1d(small, edges[edges > small[0]])
        rest = _below(small[: 3 * _APART : _APART], integrand)
    value, error, _ = integrate(integrand, edges, 1e-13)
    error += abs(integrand(np.array([high])).item()) * (high - low) + math.ulp(base)
    return Estimate(law.mass * (base + value + rest.value), law.mass * (error + rest.error))


def _below(roots: Floats, integrand: Callable[[Floats], Floats]) -> Estimate:
    """The integral from 0 to the first of three `roots`, where the integrand is near a power.

    The first two give the power, and the last two show how steady it is.
    """
    sizes = integrand(roots) * roots
    if not sizes.all():
        return Estimate(0.0, abs(sizes[0]))
    powers = np.diff(np.log(np.abs(sizes))) / np.diff(np.log(roots))
    if not powers.min() > 0:
        return Estimate(math.nan, math.inf)
    value, other = sizes[0] / powers
    # The smaller the power, the further below these roots the integral lies, and the more the
    # power may drift on the way.
    return Estimate(float(value), float(4 * abs(value - other) / min(_APART * powers[0], 1)))
