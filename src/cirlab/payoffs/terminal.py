"""Payoffs that are a function of X at the horizon, discounted or not."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.model.density import log_noncentral_chi2
from cirlab.payoffs.base import Case, Paths, Payoff, power_sums, sample_mean
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Accuracy, Estimate, Functional
from cirlab.quadrature.adaptive import Integral, integrate

# √X has Gaussian tails, so this many of its standard deviations leave out 10⁻³³.
_REACH = 12


class Terminal(Payoff):
    """A subclass gives `pay`, and `expectation_under` if there is a closed form."""

    #: Whether the payoff is multiplied by exp(−∫X). A scheme takes that by the trapezoid rule.
    discounted = False

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        """What is paid at the horizon if X is then `x`."""
        raise NotImplementedError

    def kinks(self, model: CIR, horizon: float) -> Sequence[float]:
        """Where `pay` is not smooth. They only save time, since the grid would find them."""
        return ()

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        """The expectation of `pay` under `law`."""
        return Estimate(*integral_under(law, lambda x: self.pay(x, model, horizon))[:2])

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
        functional = Functional(lambda x: self.pay(x, model, horizon), accuracy, self.discounted)
        return case.chain.expect(functional, self.kinks(model, horizon))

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
        square = integral_under(law, lambda x: self.pay(x / power, model, horizon) ** 2)
        excess = square.value - square.error - self.exact_estimate(model, horizon).value ** 2
        return math.sqrt(excess) if excess > 1e-9 * square.value else 0.0

    def _typical(self, case: Case) -> float:
        """Sums are taken about this value, so that a small spread is not lost to rounding."""
        law = WeightedLaw.of_model(case.model, case.horizon, self.discounted)
        return law.mass * self.pay(np.array([law.mean]), case.model, case.horizon).item()


def band(law: WeightedLaw) -> tuple[float, float]:
    """The values of √X between which the law lies."""
    root, reach = math.sqrt(law.mean), _REACH * math.sqrt(law.scale)
    return max(root - reach, 0.0), root + reach


def integral_under(law: WeightedLaw, function: Callable[[Floats], Floats]) -> Integral:
    """The expectation of `function`, as an integral over √X."""
    low, high = band(law)
    # For a small δ the density is infinite at zero, so the value there is taken out first.
    anchor = np.array([0.0 if law.delta < 2 and low == 0 else law.mean])
    base = float(np.nan_to_num(function(anchor).item(), nan=0, posinf=0, neginf=0))

    def integrand(roots: Floats) -> Floats:
        roots = np.maximum(roots, 1e-60 * high)
        scaled, centre = roots * roots / law.scale, np.array(law.centre / law.scale)
        density = np.exp(log_noncentral_chi2(scaled, law.delta, centre)) * 2 * roots / law.scale
        return (function(roots * roots) - base) * density * (roots > 1e-60 * high)

    value, error, edges = integrate(integrand, np.linspace(low, high, 65), 1e-13)
    error += abs(integrand(np.array([high])).item()) * (high - low) + math.ulp(base)
    return Integral(law.mass * (base + value), law.mass * error, edges)
