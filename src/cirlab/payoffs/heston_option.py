"""Calls and puts in Heston's model, where X is the variance of an asset."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, unknown
from cirlab.model import CIR
from cirlab.payoffs.base import Case, Paths, PathTerms, Payoff, option, power_sums, sample_mean
from cirlab.payoffs.heston import affine, discrete
from cirlab.payoffs.heston.log_step import RULES, LogStep, share_of_w
from cirlab.quadrature import UNRESOLVED, Accuracy, DivergesError, Estimate
from cirlab.schemes.base import Scheme, is_built_in

# The product and the ratio of two prices must not overflow.
_LEAST_PRICE = 1e-100
# A smaller change in ρ than this share could come from the way that it is measured.
_SAME_CORRELATION = 0.01
# People price strikes this share apart even at a short expiry, when the price moves much less.
_USUAL_SPACING = 0.05


@dataclass(frozen=True, kw_only=True)
class HestonCall(Payoff):
    """A European call that expires at the horizon."""

    kind = "heston_call"
    is_price = True
    precision = 1e-4
    sign: ClassVar[int] = 1

    rho: float = option("the correlation between the asset and its variance")
    spot: float = option("the asset's price today", check=checks.positive)
    strike: float = option("an option's strike", check=checks.positive)
    rate: float = option("the interest rate, as a fraction (default 0)", 0.0)
    log_step: str | None = option(f"{', '.join(RULES)} (default: each scheme's usual one)", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.rho) > 1:
            raise CirlabError(f"rho is a correlation, so it must lie in [−1, 1], not {self.rho:g}")
        if self.log_step is not None:
            checks.one_of("log_step", self.log_step, RULES)
        for name, price in (("spot", self.spot), ("strike", self.strike)):
            if not _LEAST_PRICE <= price <= 1 / _LEAST_PRICE:
                raise CirlabError(f"{name} is too far from 1 to compute with: {price:g}")

    @property
    def title(self) -> str:
        return f"Heston {self.kind.partition('_')[2]} struck at {self.strike:g}"

    def check(self, model: CIR | None, horizon: float) -> None:
        if abs(self.rate * horizon) > 100:
            raise CirlabError(f"rate is a fraction a year, such as 0.03, not {self.rate:g}")

    def least_scale(self, model: CIR, horizon: float) -> float:
        return 0.01 * self.spot

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        deviation = math.sqrt(affine.total_variance(model, horizon))
        return self.strike * float(np.clip(_USUAL_SPACING, deviation / 4, deviation / 2))

    def why_not(self, scheme: Scheme) -> str | None:
        rule = self.log_step or scheme.log_step
        if rule not in RULES:
            return unknown("log_step", rule, RULES)
        if scheme.has_exact_law and rule == "left_point":
            return "left_point needs the Brownian increment, and exact draws do not follow it"
        if scheme.draws_its_own and not scheme.has_exact_law and rule == "martingale":
            return "the martingale rule needs a step that is a function of its increment"
        return None

    def warning(self, scheme: Scheme, model: CIR) -> str | None:
        usual = not self.log_step and is_built_in(scheme)
        if usual or not self.rho or self.rule_for(scheme, model) != "left_point":
            return None
        if abs((share := share_of_w(scheme, model)) - 1) > _SAME_CORRELATION:
            return (
                f"its noise does not follow w, so the left_point log step turns ρ into {share:.2f}ρ"
                ' and the bias does not tend to zero; use the log step "central"'
            )
        return None

    def rule_for(self, scheme: Scheme, model: CIR) -> str:
        """The log step that goes with `scheme`."""
        return self.log_step or scheme.simplest_on(model).log_step

    def implied_volatility(self, price: float, horizon: float) -> float:
        """Black's volatility for this price, or NaN if none gives it."""
        strike = self._discounted_strike(horizon)
        return affine.implied_volatility(price, self.spot, strike, horizon, self.sign)

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return _exact(self, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        transform = partial(affine.exact_steps_transform, self._step(case), case.steps)
        forward = float(transform(np.array(1.0))) if self.sign > 0 else 1.0
        if not math.isfinite(forward + transform(np.array(0.5))):
            raise DivergesError
        price = self._price(transform, case.model, case.horizon)
        return price._replace(value=price.value + self.spot * (forward - 1)).not_negative()

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        step = self._step(case)
        transform, forward = discrete.transform_of(case, step), Estimate(1.0, 0.0)
        # The other two rules make the price a martingale. A put does not depend on its forward.
        if step.rule == "central" and self.sign > 0:
            forward = transform.forward(accuracy.absolute / self.spot / 4)
            if math.isnan(forward.value):
                return forward
        bias = transform.bias(self.spot, self._discounted_strike(case.horizon), accuracy)
        exact = self.exact_estimate(case.model, case.horizon)
        value = exact.value + bias.value + self.spot * (forward.value - 1)
        error = exact.error + bias.error + self.spot * forward.error
        note = "" if error <= accuracy.at(value) else UNRESOLVED
        return Estimate(value, error, note).not_negative()

    def path_terms(self, case: Case) -> PathTerms:
        return discrete.log_price_terms(case, self._step(case))

    def sums(self, case: Case, paths: Paths) -> Floats:
        """Given the variance path the price is lognormal, so each path has Black's value."""
        mean, variance = paths.terms
        forward = self.spot * np.exp(mean + variance / 2)
        values = affine.black(forward, self._discounted_strike(case.horizon), variance, self.sign)
        return power_sums(values - self.exact_estimate(case.model, case.horizon).value, 2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(self.exact_estimate(case.model, case.horizon).value, means, paths)

    def _step(self, case: Case) -> LogStep:
        rule = self.rule_for(case.scheme, case.model)
        return LogStep(rule, case.model, case.horizon / case.steps, self.rho)

    def _discounted_strike(self, horizon: float) -> float:
        return self.strike * math.exp(-self.rate * horizon)

    def _price(self, transform: affine.Transform, model: CIR, horizon: float) -> Estimate:
        strike, variance = self._discounted_strike(horizon), affine.total_variance(model, horizon)
        return affine.price(transform, self.spot, strike, variance, self.sign)


class HestonPut(HestonCall):
    """A European put, with the options of the call."""

    kind = "heston_put"
    sign = -1


@lru_cache(maxsize=64)
def _exact(call: HestonCall, model: CIR, horizon: float) -> Estimate:
    return call._price(partial(affine.model_transform, model, horizon, call.rho), model, horizon)
