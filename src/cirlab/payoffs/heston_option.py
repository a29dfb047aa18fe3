"""Calls and puts in Heston's model, where X is the variance of an asset."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.remembered import remembered
from cirlab.heston import affine, discrete
from cirlab.heston.explosion import infinite_variance, second_moment_slope
from cirlab.heston.fixings import Fixings, fixing_times, period_shares, period_stops
from cirlab.heston.log_step import LogStep
from cirlab.heston.martingale import moments_along
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, PathTerms, power_sums
from cirlab.payoffs.heston.base import HestonPayoff, spacing_of, spot_option, strike_option
from cirlab.quadrature import Accuracy, DivergesError, unresolved
from cirlab.quadrature.case import Case
from cirlab.simulation.block import Block


@dataclass(frozen=True, kw_only=True)
class HestonOption(HestonPayoff):
    """An option on the price's geometric average over its fixings. With one, it is European.

    It is priced from φ(k), the transform of the average's logarithm that `heston.affine` defines.
    φ(1) is the average's forward, as a share of what that would be if the price had no noise.
    """

    is_price = True
    precision = 1e-4
    #: 1 for a call, and −1 for a put.
    sign: ClassVar[int] = 1

    spot: float = spot_option()
    strike: float = strike_option()

    def least_scale(self, model: CIR, horizon: float) -> float:
        return 0.01 * self.spot

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        return spacing_of(self.strike, model, horizon, averaged=self.fixings)

    @property
    def is_unbounded(self) -> bool:
        return self.sign > 0

    def pay(self, prices: Floats, model: CIR | None, horizon: float) -> Floats:
        with np.errstate(divide="ignore"):
            average = np.exp(np.log(prices[:, 1:]).mean(axis=1))
        return math.exp(-self.rate * horizon) * np.maximum(self.sign * (average - self.strike), 0)

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return _exact(self, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        if self.takes_integral(case.scheme, case.model):
            return self.exact_estimate(case.model, case.horizon)
        step = self.step_for(case)
        transform = partial(affine.exact_steps_transform, step, case.steps, self.fixings)
        return self._price(transform, case.model, case.horizon)

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        step = self.step_for(case)
        spot, strike = self._discounted(case.horizon)
        transform = discrete.transform_of(case, step, self.fixings)
        forward_bias = Estimate(0.0, 0.0)
        # A put does not depend on its forward.
        if self.sign > 0:
            forward_bias = transform.forward_bias(accuracy.absolute / spot / 4)
            if math.isnan(forward_bias.value):
                return forward_bias
        bias = transform.bias(spot, strike, accuracy)
        exact = self.exact_estimate(case.model, case.horizon)
        value = exact.value + bias.value + spot * forward_bias.value
        error = exact.error + bias.error + spot * forward_bias.error
        estimate = Estimate(value, error).not_negative()
        return estimate if error <= accuracy.at(value) else unresolved(estimate)

    def sampling_doubt(self, model: CIR, horizon: float) -> str | None:
        # Our sample averages over the price's own noise in closed form: see `sums`.
        return self._doubt(model, horizon, own_noise=False)

    def path_doubt(self, model: CIR, horizon: float) -> str | None:
        return self._doubt(model, horizon, own_noise=True)

    def path_terms(self, case: Case) -> PathTerms:
        return _log_average_terms(case, self.step_for(case), self.fixings)

    def sums(self, case: Case, paths: Paths) -> Floats:
        """Given the variance path the average is lognormal, so each path has Black's value."""
        log_mean, log_variance = paths.terms
        spot, strike = self._discounted(case.horizon)
        forwards = spot * np.exp(log_mean + log_variance / 2)
        values = affine.black(forwards, strike, variance=log_variance, sign=self.sign)
        exact = self.exact_estimate(case.model, case.horizon).value
        return power_sums(values - exact, highest=2)

    def _doubt(self, model: CIR, horizon: float, own_noise: bool) -> str | None:
        slope = second_moment_slope(model, horizon, self.rho, self.fixings, own_noise)
        if slope < math.inf or not self.is_unbounded:
            return None
        return infinite_variance("the price" if self.fixings == 1 else "the average", horizon)

    def _discounted(self, horizon: float) -> tuple[float, float]:
        """Today's value of the average if the price had no noise, and of the strike."""
        mean_time = float(fixing_times(self.fixings, horizon).mean())
        growth = self.rate * (mean_time - horizon) - self.dividend * mean_time
        return self.spot * math.exp(growth), self.strike * math.exp(-self.rate * horizon)

    def _price(self, transform: affine.Transform, model: CIR, horizon: float) -> Estimate:
        """The option's value when φ is `transform`. Raises `DivergesError` if that is infinite."""
        spot, strike = self._discounted(horizon)
        # A put does not depend on its forward.
        forward = float(transform(np.array(1.0))) if self.sign > 0 else 1.0
        if not math.isfinite(forward + transform(np.array(0.5))):
            raise DivergesError
        variance = affine.total_variance(model, horizon, self.fixings)
        lewis = affine.price(transform, spot=spot, strike=strike, variance=variance, sign=self.sign)
        # Lewis's integral leaves out a call's term in the forward.
        value = lewis.value + spot * (forward - 1)
        rounding = 0 if forward == 1 else 8 * math.ulp(spot * forward)
        return Estimate(value, lewis.error + rounding).not_negative()


class HestonCall(HestonOption):
    """A European call that expires at the horizon."""

    kind = "heston_call"

    @property
    def title(self) -> str:
        call_or_put = self.kind.partition("_")[2]
        return f"Heston {call_or_put} struck at {self.strike:g}"

    def implied_volatility(self, price: float, horizon: float) -> float:
        """Black's volatility for this price, or NaN if none gives it."""
        spot, strike = self._discounted(horizon)
        return affine.implied_volatility(price, spot, strike, expiry=horizon, sign=self.sign)


class HestonPut(HestonCall):
    """A European put, with the options of the call."""

    kind = "heston_put"
    sign = -1


@lru_cache(maxsize=64)
def _exact(payoff: HestonOption, model: CIR, horizon: float) -> Estimate:
    """The value under the model itself. It is cached, because each chunk of paths asks for it."""
    transform = partial(affine.model_transform, model, horizon, payoff.rho, payoff.fixings)
    return payoff._price(transform, model, horizon)


@remembered
def _log_average_terms(case: Case, step: LogStep, fixings: Fixings) -> PathTerms:
    """By path, the mean and the variance of the average's logarithm. Every strike shares them."""
    moments = moments_along(case, step)
    share_by_period = period_shares(fixings)
    stops = period_stops(fixings, case.horizon, case.steps)

    def terms(sums: Floats, block: Block) -> Floats:
        mean, variance = moments(block)
        periods = stops.searchsorted(block.steps, side="right") - 1
        shares = share_by_period[periods]
        # These sum over the steps s, for each path p.
        added_mean = np.einsum("s,sp->p", shares, mean)
        added_variance = np.einsum("s,sp->p", shares * shares, variance)
        return sums + np.array([added_mean, added_variance])

    return terms
