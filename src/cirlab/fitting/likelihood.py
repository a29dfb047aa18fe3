"""Exact maximum likelihood for a series of rates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.fitting.cautions import shows_dependence
from cirlab.model import CIR
from cirlab.model.density import log_noncentral_chi2

_NO_REVERSION = (
    "no mean reversion can be seen: the series trends, and no positive α and μ fit it best; "
    "try a longer series"
)
_NO_MEMORY = (
    "neighbouring rates look unrelated, so α and σ cannot be told apart; "
    "use more rates, or rates observed more often"
)


@dataclass(frozen=True)
class Maximum:
    """The top of the likelihood. `covariance` is that of (log α, log αμ, log σ)."""

    model: CIR
    log_likelihood: float
    covariance: Floats


class _Parameters(NamedTuple):
    """α, the inflow αμ, and σ. Unlike in a `CIR`, α may be 0 or negative."""

    alpha: float
    inflow: float
    sigma: float


def maximum(rates: Floats, dts: Floats) -> Maximum:
    """The likeliest model. It raises a `CirlabError` if there is none."""
    span = float(dts.sum())

    def loss(alpha: float, inflow: float, sigma: float) -> float:
        """Minus the log-likelihood. It extends to α ≤ 0, which is how a trend shows itself."""
        with np.errstate(all="ignore"):
            scale = sigma**2 * dts * special.exprel(-alpha * dts) / 4
            noncentrality = rates[:-1] * np.exp(-alpha * dts) / scale
            delta = 4 * inflow / sigma**2
            log_density = log_noncentral_chi2(rates[1:] / scale, delta, noncentrality)
            total = float((np.log(scale) - log_density).sum())
        return total if math.isfinite(total) else math.inf

    def loss_at_logs(logs: Floats) -> float:
        return loss(*np.exp(logs))

    best_logs = np.log(_minimise(loss, rates, dts))
    gradient, information = _derivatives(loss_at_logs, best_logs)
    is_peak = np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 0
    if not is_peak:
        alpha = math.exp(best_logs[0])
        raise CirlabError(_NO_REVERSION if alpha * span < 10 else _NO_MEMORY)
    covariance = np.asarray(np.linalg.inv(information), float)
    # The top is so flat that comparing values finds five digits; a Newton step finds the rest.
    newton_step = covariance @ gradient
    if np.abs(newton_step).max() < 1e-2:
        best_logs -= newton_step
    alpha, inflow, sigma = np.exp(best_logs).tolist()
    model = CIR(alpha=alpha, mu=inflow / alpha, sigma=sigma, x0=rates[-1])
    return Maximum(model, -loss(alpha, inflow, sigma), covariance)


def _minimise(
    loss: Callable[[float, float, float], float], rates: Floats, dts: Floats
) -> _Parameters:
    """The parameters with the least `loss`, by a simplex search from the Euler estimates."""
    span = dts.sum()
    euler = _euler_estimates(rates, dts)
    start_alpha = max(euler.alpha, 1 / span)
    alpha_unit = math.sqrt(2 * start_alpha / span)

    def parameters(point: Floats) -> _Parameters:
        """The origin is the start, and each coordinate's standard error is of order 1."""
        alpha = start_alpha + alpha_unit * point[0]
        inflow = start_alpha * rates.mean() * np.exp(alpha_unit / start_alpha * point[1])
        sigma = euler.sigma * np.exp(point[2] / math.sqrt(len(dts)))
        return _Parameters(float(alpha), float(inflow), float(sigma))

    def stop_without_memory(intermediate_result: optimize.OptimizeResult) -> None:
        # Out here the likelihood is all but flat, and the search would only wander.
        if parameters(intermediate_result.x).alpha * dts.min() > 12:
            raise StopIteration

    # The simplex needs no gradient, so it also copes with the flat edges where a trend leads.
    options = {"initial_simplex": np.eye(4, 3), "xatol": 1e-4, "fatol": 1e-8, "maxfev": 3000}
    with np.errstate(all="ignore"):
        search = optimize.minimize(
            lambda point: loss(*parameters(point)),
            np.zeros(3),
            method="Nelder-Mead",
            options=options,
            callback=stop_without_memory,
        )
    best = parameters(search.x)
    _require_a_model(best, rates, dts, converged=search.success)
    return best


def _euler_estimates(rates: Floats, dts: Floats) -> _Parameters:
    """By weighted least squares on the Euler step. A series with no noise is refused."""
    weights = 1 / np.sqrt(rates[:-1] * dts)
    regressors = np.column_stack([-rates[:-1] * dts, dts]) * weights[:, None]
    moves = np.diff(rates) * weights
    alpha, inflow = np.linalg.lstsq(regressors, moves)[0]
    sigma = (moves - regressors @ (alpha, inflow)).std()
    if sigma < 1e-7 * np.abs(moves).max():
        raise CirlabError(f"the series has no noise, and {_NO_REVERSION}")
    return _Parameters(alpha, inflow, sigma)


def _require_a_model(best: _Parameters, rates: Floats, dts: Floats, converged: bool) -> None:
    """Refuse a search that ended where α is 0 or huge, or μ is 0, or that did not converge."""
    span = dts.sum()
    no_alpha = best.alpha * span < 1e-3
    no_inflow = best.inflow * span < 1e-3 * rates.min()
    forgets_in_one_step = best.alpha * dts.min() > 5
    failed = no_alpha or no_inflow or not converged
    if forgets_in_one_step or (failed and not shows_dependence(rates)):
        raise CirlabError(_NO_MEMORY)
    if no_alpha:
        raise CirlabError(_NO_REVERSION)
    if no_inflow:
        raise CirlabError(
            f"the best μ is 0, with α ≈ {best.alpha:.2g}, but the model needs a positive μ: no "
            "mean reversion can be seen except towards zero; try a longer series"
        )
    if not converged:
        raise CirlabError("the likelihood has no clear maximum; the data may not suit the model")


def _derivatives(function: Callable[[Floats], float], centre: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, by central differences."""
    spacing = 1e-3
    shifts = spacing * np.eye(len(centre))
    at_centre = function(centre)

    def curvature(shift: Floats) -> float:
        return (function(centre + shift) - 2 * at_centre + function(centre - shift)) / spacing**2

    hessian = np.diag([curvature(shift) for shift in shifts])
    for i, j in combinations(range(len(centre)), 2):
        along_sum = curvature(shifts[i] + shifts[j])
        along_difference = curvature(shifts[i] - shifts[j])
        hessian[i, j] = hessian[j, i] = (along_sum - along_difference) / 4
    rises = [function(centre + shift) - function(centre - shift) for shift in shifts]
    gradient = np.array(rises) / (2 * spacing)
    return gradient, hessian
