"""Calls and puts in Heston's model, where X is the variance of an asset."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.payoffs.base import (
    Block,
    Case,
    Paths,
    PathTerms,
    option,
    power_sums,
    remembered,
    sample_mean,
)
from cirlab.payoffs.heston import affine, discrete
from cirlab.payoffs.heston.base import HestonPayoff, asset_price
from cirlab.payoffs.heston.log_step import LogStep
from cirlab.payoffs.heston.martingale import moments_along
from cirlab.quadrature import UNRESOLVED, Accuracy, DivergesError, Estimate

# People price strikes this share apart even at a short expiry, when the price moves much less.
_USUAL_SPACING = 0.05


@dataclass(frozen=True, kw_only=True)
class HestonCall(HestonPayoff):
    """A European call that expires at the horizon."""

    kind = "heston_call"
    is_price = True
    precision = 1e-4
    sign: ClassVar[int] = 1

    spot: float = option("the asset's price today", check=asset_price)
    strike: float = option("an option's strike", check=asset_price)

    @property
    def title(self) -> str:
        return f"Heston {self.kind.partition('_')[2]} struck at {self.strike:g}"

    def least_scale(self, model: CIR, horizon: float) -> float:
        return 0.01 * self.spot

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        deviation = math.sqrt(affine.total_variance(model, horizon))
        return self.strike * float(np.clip(_USUAL_SPACING, deviation / 4, deviation / 2))

    def implied_volatility(self, price: float, horizon: float) -> float:
        """Black's volatility for this price, or NaN if none gives it."""
        strike = self._discounted_strike(horizon)
        return affine.implied_volatility(
            price, self._discounted_forward(horizon), strike, horizon, self.sign
        )

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return _exact(self, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        transform = partial(affine.exact_steps_transform, self.step_for(case), case.steps)
        forward = float(transform(np.array(1.0))) if self.sign > 0 else 1.0
        if not math.isfinite(forward + transform(np.array(0.5))):
            raise DivergesError
        price = self._price(transform, case.model, case.horizon)
        return price._replace(
            value=price.value + self._discounted_forward(case.horizon) * (forward - 1)
        ).not_negative()

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        step, spot = self.step_for(case), self._discounted_forward(case.horizon)
        transform, forward = discrete.transform_of(case, step), Estimate(1.0, 0.0)
        # The other two rules make the price a martingale. A put does not depend on its forward.
        if step.rule == "central" and self.sign > 0:
            forward = transform.forward(accuracy.absolute / spot / 4)
            if math.isnan(forward.value):
                return forward
        bias = transform.bias(spot, self._discounted_strike(case.horizon), accuracy)
        exact = self.exact_estimate(case.model, case.horizon)
        value = exact.value + bias.value + spot * (forward.value - 1)
        error = exact.error + bias.error + spot * forward.error
        note = "" if error <= accuracy.at(value) else UNRESOLVED
        return Estimate(value, error, note).not_negative()

    def path_terms(self, case: Case) -> PathTerms:
        return _log_price_terms(case, self.step_for(case))

    def sums(self, case: Case, paths: Paths) -> Floats:
        """Given the variance path the price is lognormal, so each path has Black's value."""
        mean, variance = paths.terms
        forward = self._discounted_forward(case.horizon) * np.exp(mean + variance / 2)
        values = affine.black(forward, self._discounted_strike(case.horizon), variance, self.sign)
        return power_sums(values - self.exact_estimate(case.model, case.horizon).value, 2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(self.exact_estimate(case.model, case.horizon).value, means, paths)

    def _discounted_forward(self, horizon: float) -> float:
        return self.spot * math.exp(-self.dividend * horizon)

    def _discounted_strike(self, horizon: float) -> float:
        return self.strike * math.exp(-self.rate * horizon)

    def _price(self, transform: affine.Transform, model: CIR, horizon: float) -> Estimate:
        strike, variance = self._discounted_strike(horizon), affine.total_variance(model, horizon)
        return affine.price(
            transform, self._discounted_forward(horizon), strike, variance, self.sign
        )


class HestonPut(HestonCall):
    """A European put, with the options of the call."""

    kind = "heston_put"
    sign = -1


@lru_cache(maxsize=64)
def _exact(call: HestonCall, model: CIR, horizon: float) -> Estimate:
    return call._price(partial(affine.model_transform, model, horizon, call.rho), model, horizon)


@remembered
def _log_price_terms(case: Case, step: LogStep) -> PathTerms:
    """By path, the log price's mean and its variance. Every strike shares them."""
    moments = moments_along(case, step)

    def terms(sums: Floats, block: Block) -> Floats:
        return sums + np.array([each.sum(axis=0) for each in moments(block)])

    return terms
