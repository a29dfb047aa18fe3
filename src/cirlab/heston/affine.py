"""Prices where φ(k) = E[exp(kY)] has a closed form.

Y is the mean, over the fixings, of the log of the price's growth without its drift. φ is known
for the model itself, and for exact variance steps under the central rules.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.heston.log_step import LogStep
from cirlab.model import CIR
from cirlab.quadrature import DivergesError, Estimate
from cirlab.quadrature.adaptive import integrate

Transform = Callable[[Any], Any]

# The integral is cut off after this many turns of its oscillating factor.
_MOST_TURNS = 10_000


def black(forward: Any, strike: float, variance: Any, sign: int) -> Any:
    """A call for `sign` 1 and a put for −1. `variance` is the total variance of the log price."""
    deviation = np.sqrt(np.maximum(variance, 1e-300))
    with np.errstate(divide="ignore"):
        upper = np.log(forward / strike) / deviation + deviation / 2
    lower = upper - deviation
    held, paid = scipy.special.ndtr(sign * upper), scipy.special.ndtr(sign * lower)
    return sign * (forward * held - strike * paid)


def implied_volatility(price: float, spot: float, strike: float, expiry: float, sign: int) -> float:
    """The volatility that gives `price`, or NaN if the price is outside the bounds of any."""

    def excess(deviation: float) -> float:
        return float(black(spot, strike, deviation**2, sign)) - price

    if math.isnan(price) or not excess(0) < 0 < excess(30):
        return math.nan
    return float(scipy.optimize.brentq(excess, 0, 30, xtol=1e-14)) / math.sqrt(expiry)


def period_shares(fixings: int) -> Floats:
    """By period: the share of the fixings that its return moves."""
    return np.arange(fixings, 0, -1) / fixings


def total_variance(model: CIR, horizon: float, fixings: int) -> float:
    """E ∫X dt, with each period weighted by the square of its share."""
    length = horizon / fixings
    starts, late = model.mean(np.arange(fixings) * length), length - model.psi(length)
    by_period = starts * model.psi(length) + model.mu * max(late, math.ulp(length))
    return float((period_shares(fixings) ** 2 * by_period).sum())


@np.errstate(all="ignore")  # in the branch that is not taken
def model_transform(model: CIR, horizon: float, rho: float, fixings: int, k: Any) -> Any:
    """Heston's φ, in a form whose logarithm keeps to one branch and that survives a tiny σ.

    It goes backwards through the periods, with ln φ = level + slope·x from each one's start.
    """
    alpha, sigma, length = model.alpha, model.sigma, horizon / fixings
    level = slope = 0 * k
    for scaled in (share * k for share in period_shares(fixings)[::-1]):
        power, pull = scaled * scaled - scaled, alpha - rho * sigma * scaled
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
        still = (power == 0) & (slope == 0)  # the price is a martingale
        level = level + np.where(still, 0, gain)
        slope = np.where(still, 0, (slope + (power - slope * (root + pull)) * span) / (1 + bend))
    return np.exp(level + model.x0 * slope)


@np.errstate(all="ignore")  # an overflow shows in the value
def exact_steps_transform(step: LogStep, steps: int, fixings: int, k: Any) -> Any:
    """φ after exact variance steps, by a recursion on exp(level + slope·x). NaN if infinite."""
    mean, variance = exact_moments(step)
    total, carried = 0 * k, 0 * k
    for scaled in (share * k for share in period_shares(fixings)[::-1]):
        constant, from_x, from_y = (scaled * (mean[i] + scaled * variance[i] / 2) for i in range(3))
        for _ in range(steps // fixings):
            level, slope = _after_exact_step(step, from_y + carried)
            total, carried = total + constant + level, from_x + slope
    return np.exp(total + carried * step.model.x0)


def exact_moments(step: LogStep) -> Floats:
    """The log step's mean and variance beside exact steps, as coefficients of 1, x and y."""
    # Both are affine in x and y, so three points give all the coefficients.
    at = np.array(step.moments(np.array([0.0, 1, 0]), np.zeros(3), np.array([0.0, 0, 1])))
    at[:, 1:] -= at[:, :1]
    if step.rule == "martingale":
        at[0, :2] -= exact_correction(step)
    return at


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
    decay, scale = math.exp(-model.alpha * step.dt), model.sigma**2 * model.psi(step.dt) / 4
    shrink = np.where((2 * scale * slope).real < 1, -2 * scale * slope, np.nan)
    return -model.delta / 2 * scipy.special.log1p(shrink), slope * decay / (1 + shrink)


def lewis_factor(spot: float, strike: float) -> float:
    """What turns Lewis's integral into a price."""
    return math.sqrt(spot * strike) / math.pi


def price(transform: Transform, spot: float, strike: float, variance: float, sign: int) -> Estimate:
    """Lewis's integral. `strike` is discounted, and a call lacks the term `spot`·(φ(1) − 1).

    Black's price at this total `variance` is taken out first, which leaves little to integrate.
    """
    moneyness, factor = math.log(spot / strike), lewis_factor(spot, strike)

    def integrand(u: Floats) -> Floats:
        pole = u * u + 0.25
        excess = transform(0.5 + 1j * u) - np.exp(-variance * pole / 2)
        values: Floats = (np.exp(1j * u * moneyness) * excess).real / pole
        return values

    ends = np.geomspace(1, 2**30, 61) * 8 / math.sqrt(variance)
    tails = np.abs(transform(0.5 + 1j * ends)) / ends
    enough = (tails < 1e-15) | (ends * abs(moneyness) > 2 * math.pi * _MOST_TURNS)
    last = int(np.argmax(enough)) if enough.any() else -1
    turns = math.ceil(ends[last] * abs(moneyness) / math.pi)
    even = np.linspace(0, ends[last], min(turns, 10**5) + 2)
    edges = np.union1d(np.geomspace(0.1, ends[last], 60), even)
    value, error, _ = integrate(integrand, edges, 1e-12)
    error = factor * (error + tails[last] + 1e-14)
    value = float(black(spot, strike, variance, sign)) - factor * value
    return Estimate(value, float(error))
