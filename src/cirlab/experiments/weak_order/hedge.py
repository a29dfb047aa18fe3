"""A control variate for any payoff of X: the gains of hedging it along the scheme's path.

Let u(t, x) be the payoff's value under the model. Each step from x gains

    u′·(σ√x w + k(w² − Δ)) + u″·σ²x(w² − Δ)/2

where k is the step's coefficient of w². That has mean zero whatever u is. So a rough u leaves more
noise, but never a bias.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.layout import LANES
from cirlab.model import CIR
from cirlab.payoffs.terminal import Terminal
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.simulation.block import Block

# The table of u has so many times, and so many states. It then fits the processor's cache.
_TIMES = 256
_STATES = 256
# Implicit steps from one of those times to the next.
_SUBSTEPS = 4
# The states reach this many standard deviations of √X from its mean path.
_REACH = 6
# And at least this share of √X, so that they stay apart in floating point.
_LEAST_REACH = 1e-4


class Hedge:
    """A payoff's u′ and u″, at evenly spaced times and values of √x. Threads may share it."""

    def __init__(self, payoff: Terminal, model: CIR, horizon: float) -> None:
        self._sigma = model.sigma
        self._horizon = horizon
        self._discounted = payoff.discounted
        roots = _roots(model, horizon)
        self._first_root = roots[0]
        self._states_per_root = 1 / (roots[1] - roots[0])
        x = roots**2
        deltas = np.gradient(_values(payoff, model, horizon, x), x, axis=1)
        gammas = np.gradient(deltas, x, axis=1)
        self._greeks = np.stack([deltas, gammas], axis=2)

    def start(self, levels: int) -> Floats:
        """By step size: a row for the paths' gains, and one for their rough discounts."""
        accounts = aligned(levels, 2, LANES)
        accounts[:, 1] = 1
        return accounts

    def follow(self, account: Floats, block: Block, steps: int, curvature: float) -> None:
        """Add a block's gains to one step size's `account`. The whole path has so many `steps`."""
        dt = self._horizon / steps
        times = np.arange(block.steps.start, block.steps.stop) * _TIMES // steps
        discounted_time = dt if self._discounted else 0.0
        table = (self._greeks, self._first_root, self._states_per_root)
        terms = (self._sigma, dt, curvature, discounted_time)
        _add_gains(account, block.values, block.w, times, *table, *terms)


@kernel
def _add_gains(
    account: Any,
    values: Any,
    w: Any,
    times: Any,
    greeks: Any,
    first_root: float,
    states_per_root: float,
    sigma: float,
    dt: float,
    curvature: float,
    discounted_time: float,
) -> None:
    """`times` holds each step's row of `greeks`. The rough discount is 1 − x·`discounted_time`."""
    gains = account[0]
    discounts = account[1]
    for step in range(w.shape[0]):
        table = greeks[times[step]]
        for lane in range(LANES):
            x = max(values[step, lane], 0.0)
            root = math.sqrt(x)
            place = min(max((root - first_root) * states_per_root, 0.0), _STATES - 1.0)
            below = min(int(place), _STATES - 2)
            share = place - below
            delta = table[below, 0] + share * (table[below + 1, 0] - table[below, 0])
            gamma = table[below, 1] + share * (table[below + 1, 1] - table[below, 1])
            dw = w[step, lane]
            square = dw * dw - dt
            gain = delta * (sigma * root * dw + curvature * square)
            gain += 0.5 * gamma * sigma * sigma * x * square
            gains[lane] += discounts[lane] * gain
            discounts[lane] *= max(1 - discounted_time * x, 0.0)


def _roots(model: CIR, horizon: float) -> Floats:
    """The table's values of √x. They keep off zero itself, where a payoff may be infinite."""
    law = WeightedLaw.of_model(model, horizon, discounted=False)
    ends = np.sqrt([model.x0, law.mean])
    reach = max(_REACH * math.sqrt(law.scale), _LEAST_REACH * ends.max())
    edges = np.linspace(max(ends.min() - reach, 0), ends.max() + reach, _STATES + 1)
    return (edges[:-1] + edges[1:]) / 2


def _values(payoff: Terminal, model: CIR, horizon: float, x: Floats) -> Floats:
    """u by time and state, from the model's backward equation. The first time is 0."""
    down, up = _jump_rates(model, x)
    leaving = down + up + (x if payoff.discounted else 0)
    dt = horizon / (_TIMES * _SUBSTEPS)
    bands = np.array([np.roll(-dt * up, 1), 1 + dt * leaving, np.roll(-dt * down, -1)])

    # A payoff need be finite only where the paths end, and the table also covers where they start.
    paid = payoff.pay(x, model, horizon)
    finite = np.isfinite(paid)
    value = np.interp(x, x[finite], paid[finite])
    values = np.empty((_TIMES, _STATES))
    for time in reversed(range(_TIMES)):
        for _ in range(_SUBSTEPS):
            value = solve_banded((1, 1), bands, value)
        values[time] = value
    return values


def _jump_rates(model: CIR, x: Floats) -> tuple[Floats, Floats]:
    """The rates of jumps down and up between the states `x` that imitate the model."""
    gaps = np.diff(x)
    below = np.append(gaps[0], gaps)
    above = np.append(gaps, gaps[-1])
    drift = model.alpha * (model.mu - x)
    # Where the drift outruns the noise, more noise keeps both rates from being negative.
    variance = np.maximum(model.sigma**2 * x, np.abs(drift) * above)
    down = (variance - drift * above) / (below * (below + above))
    up = (variance + drift * below) / (above * (below + above))
    # At either end, only a drift inwards is left.
    down[0], up[0] = 0, max(drift[0], 0) / above[0]
    down[-1], up[-1] = max(-drift[-1], 0) / below[-1], 0
    return down, up
