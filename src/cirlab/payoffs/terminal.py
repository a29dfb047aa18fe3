"""Payoffs that are a function of X at the horizon, discounted or not."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate, Status, missing
from cirlab.model import CIR
from cirlab.model.density import log_noncentral_chi2
from cirlab.payoffs.base import Paths, Payoff, power_sums, sample_mean
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Accuracy, Functional, Shape
from cirlab.quadrature.adaptive import integrate
from cirlab.quadrature.case import Case

# √X has Gaussian tails, so this many of its standard deviations leave out 10⁻³³.
_REACH = 12
# The chance that is counted as error for what lies further out, with room to spare.
_BEYOND_REACH = 1e-30
#: Nearly the smallest float.
LEAST_X = 1e-300
# Values of √X from there upwards. Every `_APART`-th is 10¹⁰ times as large.
_SMALL_ROOTS = np.geomspace(math.sqrt(LEAST_X), 1, 241)
_APART = 16
_SMOOTH = Shape(kinks=(), edges=np.empty(0), height=0.0)


class Terminal(Payoff):
    """A subclass gives `pay`, and `expectation_under` if there is a closed form."""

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
        height = height_of(pay, kinks, deviation=math.sqrt(model.variance(horizon)))
        return Shape(kinks=kinks.tolist(), edges=np.sqrt(kinks[kinks > 0]), height=height)

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        """The expectation of `pay` under `law`."""
        shape = self.shape(model, horizon) or _SMOOTH
        integral = integral_under(law, lambda x: self.pay(x, model, horizon), shape.edges)
        return integral._replace(error=integral.error + _BEYOND_REACH * shape.height)

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        law = WeightedLaw.of_model(model, horizon, self.discounted)
        return self.expectation_under(law, model, horizon)

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        pay = partial(self.pay, model=case.model, horizon=case.horizon)
        shape = self.shape(case.model, case.horizon)
        return case.chain.expect(Functional(pay, accuracy, discounted=self.discounted, shape=shape))

    def sums(self, case: Case, paths: Paths) -> Floats:
        values = self.pay(paths.final, case.model, case.horizon)
        if self.discounted:
            values = values * np.exp(-paths.area)
        return power_sums(values - self._typical(case), highest=2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(self._typical(case), means, paths)

    def spread(self, model: CIR, horizon: float) -> float:
        mean_square = self._mean_square(model, horizon)
        mean = self.exact_estimate(model, horizon).value
        least_variance = mean_square.value - mean_square.error - mean**2
        # A smaller difference could come from rounding alone.
        return math.sqrt(least_variance) if least_variance > 1e-9 * mean_square.value else 0.0

    def _mean_square(self, model: CIR, horizon: float) -> Estimate:
        """The expectation, under the model, of the square of one path's value with its discount."""
        # `law` is that of `multiple` times X.
        if self.discounted:
            # Twice the rate is a CIR process too, and its discount is the square of ours.
            multiple = 2.0
            doubled = CIR(
                alpha=model.alpha,
                mu=2 * model.mu,
                sigma=math.sqrt(2) * model.sigma,
                x0=2 * model.x0,
            )
            law = WeightedLaw.of_model(doubled, horizon, discounted=True)
        else:
            multiple = 1.0
            law = WeightedLaw.of_model(model, horizon, discounted=False)
        shape = self.shape(model, horizon) or _SMOOTH
        edges = shape.edges * math.sqrt(multiple)
        return integral_under(law, lambda x: self.pay(x / multiple, model, horizon) ** 2, edges)

    def _typical(self, case: Case) -> float:
        """Sums are taken about this value, so that a small spread is not lost to rounding."""
        law = WeightedLaw.of_model(case.model, case.horizon, self.discounted)
        at_mean = self.pay(np.array([law.mean]), case.model, case.horizon).item()
        return law.mass * at_mean


def height_of(pay: Callable[[Floats], Floats], kinks: Floats, deviation: float) -> float:
    """How much `pay` changes around and between its kinks, or by a jump at zero."""
    between = (kinks[2::2] + kinks[:-2:2]) / 2  # a user's kinks come in pairs
    around = np.concatenate([kinks - deviation, kinks + deviation, between]).clip(0)
    near_kinks = finite_range(pay(around)) if len(around) else 0.0
    jump_at_zero = finite_range(pay(np.array([0, LEAST_X])))
    return max(near_kinks, jump_at_zero)


def finite_range(values: Floats) -> float:
    """The largest of the finite `values` minus the least, or 0 if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if len(finite) else 0.0


def band(law: WeightedLaw) -> tuple[float, float]:
    """The values of √X between which the law lies."""
    root = math.sqrt(law.mean)
    reach = _REACH * math.sqrt(law.scale)
    return max(root - reach, 0.0), root + reach


@np.errstate(all="ignore")  # a value that is not finite shows in the result
def integral_under(
    law: WeightedLaw, function: Callable[[Floats], Floats], edges: Floats
) -> Estimate:
    """The expectation of `function`, as an integral over √X. `edges` lead it to narrow details."""
    low, high = band(law)
    # Taking out a typical value keeps the density's rounding out of a nearly constant function.
    at_mean = function(np.array([law.mean])).item()
    typical = float(np.nan_to_num(at_mean, nan=0, posinf=0, neginf=0))

    def integrand(roots: Floats) -> Floats:
        return (function(roots * roots) - typical) * _density_of_root(law, roots)

    panel_edges = np.union1d(np.linspace(low, high, 65), np.clip(edges, low, high))
    below_panels = Estimate(0.0, 0.0)
    if low == 0:
        # The density or the function may be infinite at zero, so the panels shrink towards it.
        usable = np.isfinite(integrand(_SMALL_ROOTS)) & (high > _SMALL_ROOTS)
        small_roots = _SMALL_ROOTS[usable]
        if len(small_roots) < 3 * _APART:
            return missing(Status.INFINITE, "it is not finite near zero")
        panel_edges = np.union1d(small_roots, panel_edges[panel_edges > small_roots[0]])
        below_panels = _integral_below(small_roots[: 3 * _APART : _APART], integrand)
    panels = integrate(integrand, panel_edges, precision=1e-13)

    at_high = integrand(np.array([high])).item()
    tail_and_rounding = abs(at_high) * (high - low) + math.ulp(typical)
    value = typical + panels.value + below_panels.value
    error = panels.error + tail_and_rounding + below_panels.error
    return Estimate(law.mass * value, law.mass * error)


def _density_of_root(law: WeightedLaw, roots: Floats) -> Floats:
    """The density of √X at `roots`, without the law's mass."""
    chi2 = roots * roots / law.scale
    noncentrality = np.array(law.centre / law.scale)
    return np.exp(log_noncentral_chi2(chi2, law.delta, noncentrality)) * 2 * roots / law.scale


def _integral_below(roots: Floats, integrand: Callable[[Floats], Floats]) -> Estimate:
    """The integral from 0 to the first of three `roots`, where the integrand is near a power.

    The first two give the power, and the last two show how steady it is.
    """
    # If root × integrand is a power p of the root, the integral up to a root is that size over p.
    sizes = integrand(roots) * roots
    if not sizes.all():
        return Estimate(0.0, abs(sizes[0]))
    powers = np.diff(np.log(np.abs(sizes))) / np.diff(np.log(roots))
    if not powers.min() > 0:
        return Estimate(math.nan, math.inf)
    value, by_next_power = sizes[0] / powers
    # The smaller the power, the further below these roots the integral lies, and the more the
    # power may drift on the way.
    error = 4 * abs(value - by_next_power) / min(_APART * powers[0], 1)
    return Estimate(float(value), float(error))
