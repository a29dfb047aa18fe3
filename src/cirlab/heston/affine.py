"""Prices where φ(k) = E[exp(kY)] has a closed form.

Y is the mean, over the fixings, of the log of the price's growth without its drift. φ is known
for the model itself, and for exact variance steps under a rule that reads only their ends.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.heston.fixings import (
    Fixings,
    period_lengths,
    period_shares,
    period_starts,
    period_stops,
    periods_backwards,
)
from cirlab.heston.log_step import LogStep
from cirlab.model import CIR
from cirlab.quadrature import DivergesError
from cirlab.quadrature.adaptive import integrate

Transform = Callable[[Any], Any]

# The integral is cut off after this many turns of its oscillating factor.
_MOST_TURNS = 10_000
# An implied standard deviation of the log price is sought up to this.
_MOST_DEVIATION = 30


def black(forward: Any, strike: float, variance: Any, sign: int) -> Any:
    """A call for `sign` 1 and a put for −1. `variance` is the total variance of the log price."""
    deviation = np.sqrt(np.maximum(variance, 1e-300))
    with np.errstate(divide="ignore"):
        upper = np.log(forward / strike) / deviation + deviation / 2
    lower = upper - deviation
    held = scipy.special.ndtr(sign * upper)
    paid = scipy.special.ndtr(sign * lower)
    return sign * (forward * held - strike * paid)


def implied_volatility(price: float, spot: float, strike: float, expiry: float, sign: int) -> float:
    """The volatility that gives `price`, or NaN if the price is outside the bounds of any."""

    def excess(deviation: float) -> float:
        return float(black(spot, strike, deviation**2, sign)) - price

    if math.isnan(price) or not excess(0) < 0 < excess(_MOST_DEVIATION):
        return math.nan
    deviation = scipy.optimize.brentq(excess, 0, _MOST_DEVIATION, xtol=1e-14)
    return float(deviation) / math.sqrt(expiry)


def total_variance(model: CIR, horizon: float, fixings: Fixings) -> float:
    """E ∫X dt, with each period weighted by the square of its share."""
    lengths = period_lengths(fixings, horizon)
    mean_at_starts = model.mean(period_starts(fixings, horizon))
    # A period's integral is a weighted sum of its start and μ. Rounding must not cancel μ's weight.
    start_weight = np.array([model.psi(length) for length in lengths.tolist()])
    mu_weight = np.maximum(lengths - start_weight, np.spacing(lengths))
    by_period = mean_at_starts * start_weight + model.mu * mu_weight
    return float((period_shares(fixings) ** 2 * by_period).sum())


@np.errstate(all="ignore")  # in the branch that is not taken
def model_transform(model: CIR, horizon: float, rho: float, fixings: Fixings, k: Any) -> Any:
    """Heston's φ, in a form whose logarithm keeps to one branch and that survives a tiny σ.

    It goes backwards through the periods, with ln φ = level + slope·x from each one's start.
    """
    alpha = model.alpha
    sigma = model.sigma
    level = slope = 0 * k
    for share, length in periods_backwards(fixings, horizon):
        scaled = share * k
        # Within the period, slope′ = power/2 − pull·slope + σ²·slope²/2, and level′ = αμ·slope.
        power = scaled * scaled - scaled
        pull = alpha - rho * sigma * scaled
        # This is pull² − σ²·power, whose terms in k² would cancel when |ρ| = 1.
        square = alpha**2 + sigma * scaled * (
            sigma - 2 * alpha * rho - sigma * (1 - rho**2) * scaled
        )
        # At k = 1 the root is |pull|. That may be 0, so a tiny number keeps `span` from being 0/0.
        root = np.where(power == 0, np.abs(pull) + 1e-150, np.sqrt(square))
        # The slope's long-run value. Each of these equal forms avoids a cancellation in the other.
        limit = np.where(pull.real > 0, power / (pull + root), (pull - root) / sigma**2)
        span = -scipy.special.expm1(-root * length) / (2 * root)
        bend = sigma**2 * (limit - slope) * span
        gain = alpha * model.mu * (limit * length - 2 * scipy.special.log1p(bend) / sigma**2)
        earlier_slope = (slope + (power - slope * (root + pull)) * span) / (1 + bend)
        is_martingale = (power == 0) & (slope == 0)
        level = level + np.where(is_martingale, 0, gain)
        slope = np.where(is_martingale, 0, earlier_slope)
    return np.exp(level + model.x0 * slope)


@np.errstate(all="ignore")  # an overflow shows in the value
def exact_steps_transform(step: LogStep, steps: int, fixings: Fixings, k: Any) -> Any:
    """φ after exact variance steps, by a recursion on exp(level + slope·x). NaN if infinite."""
    mean, variance = exact_moments(step)
    steps_by_period = np.diff(period_stops(fixings, steps * step.dt, steps))
    level = slope = 0 * k
    for share, count in zip(period_shares(fixings)[::-1], steps_by_period[::-1], strict=True):
        scaled = share * k
        # Given a step from x to y, ln E[exp(scaled × its log return)] is affine in x and y.
        constant, from_x, from_y = (scaled * (mean[i] + scaled * variance[i] / 2) for i in range(3))
        for _ in range(count):
            step_level, step_slope = _after_exact_step(step, from_y + slope)
            level = level + constant + step_level
            slope = from_x + step_slope
    return np.exp(level + slope * step.model.x0)


def exact_moments(step: LogStep) -> tuple[Floats, Floats]:
    """The log step's mean and variance beside exact steps, as coefficients of 1, x and y."""
    # Both are affine in x and y, so the points (0, 0), (1, 0) and (0, 1) give all the coefficients.
    mean, variance = step.moments(x=np.array([0.0, 1, 0]), w=np.zeros(3), y=np.array([0.0, 0, 1]))
    mean[1:] -= mean[0]
    variance[1:] -= variance[0]
    if step.rule == "martingale":
        mean[:2] -= exact_correction(step)
    return mean, variance


@np.errstate(all="ignore")
def exact_correction(step: LogStep) -> tuple[float, float]:
    """ln E[the price's growth | x] over one exact step, as its level and its slope in x."""
    mean, variance = exact_moments(step._replace(rule="central"))
    constant, from_x, from_y = mean + variance / 2
    level, slope = _after_exact_step(step, from_y)
    if not math.isfinite(level + slope):
        raise DivergesError
    return float(constant + level), float(from_x + slope)


def _after_exact_step(step: LogStep, slope: Any) -> tuple[Any, Any]:
    """ln E[exp(slope·y) | x], as its level and its slope in x."""
    model = step.model
    decay = math.exp(-model.alpha * step.dt)
    scale = model.sigma**2 * model.psi(step.dt) / 4  # y is this times a noncentral χ²
    is_finite = (2 * scale * slope).real < 1
    shrink = np.where(is_finite, -2 * scale * slope, np.nan)
    level = -model.delta / 2 * scipy.special.log1p(shrink)
    return level, slope * decay / (1 + shrink)


def lewis_factor(spot: float, strike: float) -> float:
    """What turns Lewis's integral into a price."""
    return math.sqrt(spot * strike) / math.pi


def price(transform: Transform, spot: float, strike: float, variance: float, sign: int) -> Estimate:
    """Lewis's integral. `strike` is discounted, and a call lacks the term `spot`·(φ(1) − 1).

    Black's price at this total `variance` is taken out first, which leaves little to integrate.
    """
    moneyness = math.log(spot / strike)
    factor = lewis_factor(spot, strike)

    def integrand(u: Floats) -> Floats:
        pole = u * u + 0.25
        excess = transform(0.5 + 1j * u) - np.exp(-variance * pole / 2)
        values: Floats = (np.exp(1j * u * moneyness) * excess).real / pole
        return values

    end, tail = _cutoff(transform, variance, moneyness)
    # Even panels follow the oscillation, and growing ones follow the decay.
    half_turns = math.ceil(end * abs(moneyness) / math.pi)
    even = np.linspace(0, end, min(half_turns, 10**5) + 2)
    growing = np.geomspace(0.1, end, 60)
    integral = integrate(integrand, np.union1d(growing, even), precision=1e-12)

    black_price = float(black(spot, strike, variance, sign))
    error = factor * (integral.error + tail + 1e-14)
    return Estimate(black_price - factor * integral.value, float(error))


def _cutoff(transform: Transform, variance: float, moneyness: float) -> tuple[float, float]:
    """The frequency at which Lewis's integral may end, and the size of what lies beyond it."""
    ends = np.geomspace(1, 2**30, 61) * 8 / math.sqrt(variance)
    tails = np.abs(transform(0.5 + 1j * ends)) / ends
    far_enough = (tails < 1e-15) | (ends * abs(moneyness) > 2 * math.pi * _MOST_TURNS)
    chosen = int(np.argmax(far_enough)) if far_enough.any() else -1
    return ends[chosen], tails[chosen]
