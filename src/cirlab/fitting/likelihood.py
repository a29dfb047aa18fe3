"""Exact maximum likelihood for a series of rates, and the reasons to doubt a fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.formatting import Z95
from cirlab.fitting.observations import observations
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

FEW_RATES = 50

#: The chance that independent values pass for a series with memory.
DEPENDENCE_LEVEL = 0.01


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    Attributes:
        model: The fitted model. It starts from the last rate.
        log_likelihood: The log-likelihood at the maximum, given the first rate.
        intervals: 95% Wald intervals, made on the log scale, for alpha, mu, sigma and delta.
        observations: The number of rates.
        span: The years from the first rate to the last.
        warnings: Reasons to doubt the fit, as sentences.

    Example:
        >>> import cirlab
        >>> found = cirlab.fit(cirlab.read_rates("examples/treasury_bills.csv"))
        >>> low, high = found.intervals["sigma"]
        >>> found.observations, round(low, 3), round(high, 3)
        (203, 0.06, 0.074)
    """

    model: CIR
    log_likelihood: float
    intervals: dict[str, tuple[float, float]]
    observations: int
    span: float
    warnings: tuple[str, ...]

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
    series, steps, remarks = observations(rates, dt, unit)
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
    covariance = np.linalg.inv(information)
    # The top is so flat that comparing values finds five digits; a Newton step finds the rest.
    if np.abs(polish := covariance @ gradient).max() < 1e-2:
        centre -= polish
    alpha, inflow, sigma = np.exp(centre).tolist()
    model = CIR(alpha, inflow / alpha, sigma, series[-1])

    # Each logarithm is linear in (log α, log αμ, log σ).
    gradients = {"alpha": (1, 0, 0), "mu": (-1, 1, 0), "sigma": (0, 0, 1), "delta": (0, 1, -2)}
    errors = {name: math.sqrt(g @ covariance @ g) for name, g in gradients.items()}
    intervals = {name: _interval(getattr(model, name), error) for name, error in errors.items()}
    warnings = (*remarks, *cautions(model, errors, series, span))
    return Fit(model, -loss(alpha, inflow, sigma), intervals, len(series), span, warnings)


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


def _interval(value: float, log_error: float) -> tuple[float, float]:
    # Beyond this width an interval says "anything", and would overflow.
    width = min(Z95 * log_error, 200)
    return value * math.exp(-width), value * math.exp(width)


def shows_dependence(rates: Floats) -> bool:
    """Whether a one-sided test finds that neighbouring rates are correlated.

    It uses ranks, so its level holds however skewed the rates are.
    """
    ranks = pd.Series(rates).rank().to_numpy() - (len(rates) + 1) / 2
    correlation = (ranks[1:] * ranks[:-1]).sum() / (ranks**2).sum()
    # For independent values, its mean is −1/n and its variance just under 1/n.
    score = (correlation + 1 / len(rates)) * math.sqrt(len(rates))
    return bool(special.ndtr(-score) < DEPENDENCE_LEVEL)


def cautions(model: CIR, errors: dict[str, float], rates: Floats, span: float) -> list[str]:
    """The warnings on a fit. `errors` holds the standard errors of the parameters' logarithms."""
    bias = 4 / span  # to leading order in the step; docs/fitting.md says how it was checked
    remarks = {
        f"Only {len(rates)} rates: the fit means little, and its intervals are rough.": (
            len(rates) < FEW_RATES
        ),
        f"A test at the {DEPENDENCE_LEVEL:.0%} level finds no serial dependence: the rates may be "
        "independent, and then α and σ mean nothing. Use more rates, or rates observed more "
        "often.": not shows_dependence(rates),
        "No mean reversion can be seen for certain: α is within two standard errors of 0, "
        "and the intervals of α and μ are only a guide.": Z95 * errors["alpha"] > 1,
        f"α is weakly identified and biased upwards in short samples: over {span:.3g} years, by "
        f"roughly {bias:.2g}, against an estimate of {model.alpha:.2g}.": bias > 0.1 * model.alpha,
        "μ is poorly determined: its interval spans more than a factor of 4.": (
            Z95 * errors["mu"] > math.log(2)
        ),
        f"δ = {model.delta:.3g} is below 2, so Feller's condition fails and the rate can touch "
        f"zero.{' Below 1, θ-Milstein does not apply.' * (model.delta < 1)}": model.delta < 2,
    }
    return [remark for remark, applies in remarks.items() if applies]
