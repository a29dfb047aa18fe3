"""The error that the central log step makes in the price's drift, known before any path is drawn.

That rule finds J = ∫√X dW as what is left of the move of X after its drift, divided by σ. The
true J has the mean 0. But the drift comes from the trapezoid rule, and σ divides its error too.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.heston.affine import total_variance
from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme
from cirlab.simulation.time_grid import TimeGrid

# A shift of the log price by this share of its standard deviation moves an option at the money by
# about the same share of its value.
_TOLERATED = 0.01
# From this δ on, paths keep away from zero, and so a step's mean is close to a line in the state.
_LEAST_DELTA_FOR_A_LINE = 8
# A step's mean is measured on this many quantiles of the increment.
_POINTS = 2**14


def drift_warning(
    scheme: Scheme, model: CIR, rho: float, grid: TimeGrid, starts: Floats
) -> str | None:
    """What is wrong with the central rule's price at the end of `grid`, and what serves instead."""
    if not rho:
        return None
    shifts = rho * _mean_noise(scheme, model, grid, starts)
    typical = replace(model, x0=float(starts.mean()))
    deviation = math.sqrt(total_variance(typical, grid.horizon, fixings=1))
    size = math.sqrt(np.square(shifts).mean())
    if not size > _TOLERATED * deviation:
        return None
    shift = math.copysign(size, shifts.mean())
    remedy = _remedy(scheme, typical, rho, grid)
    return (
        f"the central log step shifts the log price by {shift:+.2g} by time {grid.horizon:g}, "
        f"which is {size / deviation:.0%} of its standard deviation, because it divides an error "
        f"in the drift of X by σ; use {remedy}"
    )


@np.errstate(all="ignore")  # a scheme that explodes fails later, with its own message
def _mean_noise(scheme: Scheme, model: CIR, grid: TimeGrid, starts: Floats) -> Floats:
    """By start: the mean of the rule's J, summed over the steps. NaN if it is not known."""
    dts = grid.dts
    highest = float(starts.max())
    by_size = {dt: _step_matrix(scheme, model, dt, highest) for dt in set(dts)}
    if grid.uneven:
        all_steps = reduce(np.matmul, (by_size[dt] for dt in reversed(dts)))
    else:
        all_steps = np.linalg.matrix_power(by_size[dts[0]], grid.steps)
    # The last row gives the sum of σJ, as a line in the start's gap from μ.
    constant, per_gap, _ = all_steps[-1]
    return (constant + per_gap * (starts - model.mu)) / model.sigma


def _step_matrix(scheme: Scheme, model: CIR, dt: float, highest: float) -> Floats:
    """What one step does to the means of 1, X − μ, and the sum of σJ."""
    law = scheme.moment_map(model, dt) or _measured_line(scheme, model, dt, highest)
    offset = law.mean(model.mu) - model.mu
    half_pull = model.alpha * dt / 2
    return np.array(
        [
            [1, 0, 0],
            [offset, law.slope, 0],
            [offset * (1 + half_pull), law.slope * (1 + half_pull) - (1 - half_pull), 1],
        ]
    )


def _measured_line(scheme: Scheme, model: CIR, dt: float, highest: float) -> MomentMap:
    """A step's mean, as the line through its values at μ and at a higher state."""
    if model.delta < _LEAST_DELTA_FOR_A_LINE or scheme.draws_its_own:
        return MomentMap(slope=math.nan, intercept=math.nan)
    states = np.array([model.mu, max(highest, 2 * model.mu)])
    w = math.sqrt(dt) * scipy.special.ndtri((np.arange(_POINTS) + 0.5) / _POINTS)
    next_states = scheme.step(model, states[:, None], w, dt, levy_area=0)
    mean_from_mu, mean_from_higher = next_states.mean(axis=1)
    slope = (mean_from_higher - mean_from_mu) / (states[1] - states[0])
    return MomentMap(slope=slope, intercept=mean_from_mu - slope * model.mu)


def _remedy(scheme: Scheme, model: CIR, rho: float, grid: TimeGrid) -> str:
    """What to use instead: the martingale rule, which needs exact moments and short steps."""
    dt = max(grid.dts)
    law = scheme.moment_map(model, dt)
    exact_moments = law is not None and np.allclose(law, model.moment_map(dt), rtol=1e-9, atol=0)
    usable = exact_moments and (scheme.has_exact_law or not scheme.draws_its_own)
    remedy = 'log_step="martingale"' if usable else 'the scheme "QE" with log_step="martingale"'
    refinement = 1
    while _martingale_error(model, rho, grid.horizon, dt / refinement) > _TOLERATED:
        refinement *= 2
    return remedy if refinement == 1 else f"{remedy}, and {refinement:,} times as many steps"


def _martingale_error(model: CIR, rho: float, horizon: float, dt: float) -> float:
    """About what share of the log price's standard deviation the martingale rule gets wrong."""
    half_pull = model.alpha * dt / 2
    # The variance of a step's J, over its true one.
    variance_ratio = (1 + half_pull) ** 2 * model.psi(2 * dt) / (2 * dt)
    # The trapezoid rule's error in ∫X dt.
    overshoot = half_pull / math.tanh(half_pull) - 1
    integral_error = overshoot * (model.x0 - model.mu) * model.psi(horizon)
    integral_share = abs(integral_error) / total_variance(model, horizon, fixings=1)
    # Both are shares of the variance, and the standard deviation changes half as much.
    return (rho * rho * abs(variance_ratio - 1) + integral_share) / 2
