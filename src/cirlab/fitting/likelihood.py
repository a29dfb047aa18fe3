"""Exact maximum likelihood for a series of rates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.fitting.cautions import cautions, shows_dependence
from cirlab.fitting.intervals import intervals
from cirlab.fitting.misfit import misfits
from cirlab.fitting.observations import Observations, observations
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
class Fit:
    """The result of `fit`.

    Attributes:
        model: The fitted model. It starts from the last rate.
        log_likelihood: The log-likelihood at the maximum, given the first rate.
        intervals: The 95% intervals of alpha, mu, sigma and delta. One may start at 0, and its
            upper end may be `math.inf`.
        observations: The number of rates.
        span: The years from the first rate to the last.
        warnings: Reasons to doubt the fit, as sentences.
        notes: Ways in which the series departs from the model, as most market rates do.

    Example:
        >>> import cirlab
        >>> found = cirlab.fit(cirlab.read_rates("examples/treasury_bills.csv"))
        >>> low, high = found.intervals["sigma"]
        >>> found.observations, round(low, 3), round(high, 3)
        (203, 0.061, 0.074)
    """

    model: CIR
    log_likelihood: float
    intervals: dict[str, tuple[float, float]]
    observations: int
    span: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def delta(self) -> float:
        """The fitted dimension 4αμ/σ². Feller's condition is δ ≥ 2."""
        return self.model.delta


def fit(
    rates: ArrayLike,
    dt: ArrayLike | timedelta | None = None,
    *,
    unit: Literal["percent", "fraction"] | None = None,
) -> Fit:
    """Fit the model to a series of rates by exact maximum likelihood.

    Args:
        rates: Positive rates. A pandas Series with a date index may be in any order; anything
            else is oldest first.
        dt: The time between rates, or one time for each gap, in years or as timedeltas. Leave it
            out to take the steps from the date index, as for a file.
        unit: Whether 5% is written 5 ("percent") or 0.05 ("fraction"). By default the rates are
            fractions, and one of 1 or more brings a warning. A dated Series in which most are
            that large is taken as percent.

    Returns:
        A `Fit`, with the model, its intervals and any warnings.

    Example:
        >>> import cirlab
        >>> rates = cirlab.read_rates("examples/treasury_bills.csv")
        >>> model = cirlab.fit(rates).model
        >>> round(model.alpha, 4), round(model.mu, 4), round(model.sigma, 4)
        (0.0397, 0.0398, 0.0667)
    """
    return fit_observations(observations(rates, dt, unit))


def fit_observations(observed: Observations) -> Fit:
    """`fit`, for a series that is already checked and in order."""
    findings = misfits(observed)
    serious = [finding.text for finding in findings if not finding.is_usual]
    try:
        best = maximum(observed.rates, observed.steps)
    except CirlabError as refusal:
        if not serious:
            raise
        # One slip in the data may be the whole cause.
        raise CirlabError(" ".join([f"{refusal}.", *serious])) from None
    span = float(observed.steps.sum())
    found = intervals(observed.rates, observed.steps, best.model, best.covariance)
    doubts = cautions(best.model, found, observed.rates, span)
    return Fit(
        model=best.model,
        log_likelihood=best.log_likelihood,
        intervals=found,
        observations=len(observed.rates),
        span=span,
        warnings=(*observed.remarks, *serious, *doubts),
        notes=tuple(finding.text for finding in findings if finding.is_usual),
    )


@dataclass(frozen=True)
class Maximum:
    """The top of the likelihood. `covariance` is that of (log α, log αμ, log σ)."""

    model: CIR
    log_likelihood: float
    covariance: Floats


def maximum(series: Floats, steps: Floats) -> Maximum:
    """The likeliest model. It raises a `CirlabError` if there is none."""
    span = float(steps.sum())

    def loss(alpha: float, inflow: float, sigma: float) -> float:
        """Minus the log-likelihood. It extends to α ≤ 0, which is how a trend shows itself."""
        with np.errstate(all="ignore"):
            scale = sigma**2 * steps * special.exprel(-alpha * steps) / 4
            centre = series[:-1] * np.exp(-alpha * steps) / scale
            density = log_noncentral_chi2(series[1:] / scale, 4 * inflow / sigma**2, centre)
            total = float((np.log(scale) - density).sum())
        return total if math.isfinite(total) else math.inf

    centre = np.log(_maximise(loss, series, steps))
    gradient, information = _derivatives(lambda point: loss(*np.exp(point)), centre)
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 0):
        raise CirlabError(_NO_REVERSION if math.exp(centre[0]) * span < 10 else _NO_MEMORY)
    covariance = np.asarray(np.linalg.inv(information), float)
    # The top is so flat that comparing values finds five digits; a Newton step finds the rest.
    if np.abs(polish := covariance @ gradient).max() < 1e-2:
        centre -= polish
    alpha, inflow, sigma = np.exp(centre).tolist()
    model = CIR(alpha, inflow / alpha, sigma, series[-1])
    return Maximum(model, -loss(alpha, inflow, sigma), covariance)


def _maximise(
    loss: Callable[[float, float, float], float], series: Floats, steps: Floats
) -> tuple[float, float, float]:
    """α, αμ and σ, from a start given by least squares on the Euler step."""
    span, weights = steps.sum(), 1 / np.sqrt(series[:-1] * steps)
    regressors = np.column_stack([-series[:-1] * steps, steps]) * weights[:, None]
    moves = np.diff(series) * weights
    (alpha, inflow), *_ = np.linalg.lstsq(regressors, moves)
    sigma = (moves - regressors @ (alpha, inflow)).std()
    if sigma < 1e-7 * np.abs(moves).max():
        raise CirlabError(f"the series has no noise, and {_NO_REVERSION}")

    # In these units, each coordinate's standard error is of order 1.
    alpha = max(alpha, 1 / span)
    unit = math.sqrt(2 * alpha / span)

    def parameters(point: Floats) -> tuple[float, float, float]:
        speed = alpha + unit * point[0]
        level = alpha * series.mean() * np.exp(unit / alpha * point[1])
        return float(speed), float(level), float(sigma * np.exp(point[2] / math.sqrt(len(steps))))

    def stop_without_memory(intermediate_result: optimize.OptimizeResult) -> None:
        # Out here the likelihood is all but flat, and the search would only wander.
        if parameters(intermediate_result.x)[0] * steps.min() > 12:
            raise StopIteration

    # The simplex needs no gradient, so it also copes with the flat edges where a trend leads.
    options = {"initial_simplex": np.eye(4, 3), "xatol": 1e-4, "fatol": 1e-8, "maxfev": 3000}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda point: loss(*parameters(point)),
            np.zeros(3),
            method="Nelder-Mead",
            options=options,
            callback=stop_without_memory,
        )
    speed, level, noise = parameters(found.x)
    no_speed, no_level = speed * span < 1e-3, level * span < 1e-3 * series.min()
    failed = no_speed or no_level or not found.success
    if speed * steps.min() > 5 or (failed and not shows_dependence(series)):
        raise CirlabError(_NO_MEMORY)
    if no_speed:
        raise CirlabError(_NO_REVERSION)
    if no_level:
        raise CirlabError(
            f"the best μ is 0, with α ≈ {speed:.2g}, but the model needs a positive μ: no mean "
            "reversion can be seen except towards zero; try a longer series"
        )
    if not found.success:
        raise CirlabError("the likelihood has no clear maximum; the data may not suit the model")
    return speed, level, noise


def _derivatives(function: Callable[[Floats], float], centre: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, by central differences."""
    size, moves = 1e-3, 1e-3 * np.eye(len(centre))
    middle = function(centre)

    def curvature(move: Floats) -> float:
        return (function(centre + move) - 2 * middle + function(centre - move)) / size**2

    result = np.diag([curvature(move) for move in moves])
    for i, j in combinations(range(len(centre)), 2):
        mixed = curvature(moves[i] + moves[j]) - curvature(moves[i] - moves[j])
        result[i, j] = result[j, i] = mixed / 4
    slopes = [function(centre + move) - function(centre - move) for move in moves]
    return np.array(slopes) / (2 * size), result
