"""The fit of a series: its typos and errors of measurement go, and the rest is estimated."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.fitting.cautions import cautions
from cirlab.fitting.intervals import intervals
from cirlab.fitting.likelihood import maximum
from cirlab.fitting.measurement import Measured, without_errors
from cirlab.fitting.misfit import misfits
from cirlab.fitting.observations import Observations, observations
from cirlab.fitting.reading.options import require_enough
from cirlab.fitting.typos import without_typos
from cirlab.model import CIR


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    Attributes:
        model: The fitted model. It starts from the last rate.
        log_likelihood: The log-likelihood at the maximum, given the first rate.
        intervals: The 95% intervals of alpha, mu, sigma and delta. One may start at 0, and its
            upper end may be `math.inf`.
        observations: The number of rates, without any typos.
        span: The years from the first rate to the last.
        warnings: Reasons to doubt the fit, as sentences.
        notes: What was left out or smoothed, and mild ways in which the series departs from the
            model.
        stride: 1 if every rate was fitted. If rounding or noise called for longer steps, one rate
            in so many was.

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
    stride: int = 1

    @property
    def delta(self) -> float:
        """The fitted dimension 4αμ/σ². Feller's condition is δ ≥ 2."""
        return self.model.delta


def fit(
    rates: ArrayLike,
    dt: ArrayLike | timedelta | None = None,
    *,
    unit: Literal["percent", "fraction", "bp"] | None = None,
    keep_outliers: bool = False,
) -> Fit:
    """Fit the model to a series of rates by exact maximum likelihood.

    A lone typo is left out first, and so are rounding and noise that would inflate σ.

    Args:
        rates: Positive rates. A pandas Series with a date index may be in any order; anything
            else is oldest first.
        dt: The time between rates, or one time for each gap, in years or as timedeltas. Leave it
            out to take the steps from the date index, as for a file.
        unit: Whether 5% is written 5 ("percent"), 0.05 ("fraction") or 500 ("bp"). By default
            the rates are fractions, and one of 1 or more is refused. But a dated Series with a
            median from 1 to 15 is in percent.
        keep_outliers: Whether to keep even a rate that looks like a typo.

    Returns:
        A `Fit`, with the model, its intervals and any warnings.

    Example:
        >>> import cirlab
        >>> rates = cirlab.read_rates("examples/treasury_bills.csv")
        >>> model = cirlab.fit(rates).model
        >>> round(model.alpha, 4), round(model.mu, 4), round(model.sigma, 4)
        (0.0397, 0.0398, 0.0667)
    """
    checks.flag("keep_outliers", keep_outliers)
    found, _ = fit_observations(observations(rates, dt, unit), keep_outliers)
    return found


def fit_observations(observed: Observations, keep_outliers: bool) -> tuple[Fit, Measured]:
    """`fit`, for a series that is already checked and in order; and what it fitted."""
    typo_notes: list[str] = []
    if not keep_outliers:
        observed, typo_notes = without_typos(observed)
        require_enough(len(observed.rates))
    if np.ptp(observed.rates) == 0:
        raise CirlabError("the rate never changes, so there is nothing to fit")
    measured = without_errors(observed)
    rates = measured.rates
    dts = measured.observed.dts

    findings = misfits(measured.observed)
    serious = [finding.text for finding in findings if not finding.is_usual]
    usual = [finding.text for finding in findings if finding.is_usual]
    try:
        best = maximum(rates, dts)
    except CirlabError as refusal:
        # The data may be the whole cause.
        causes = [*measured.notes, *serious]
        raise CirlabError(" ".join([f"{refusal}.", *causes]) if causes else str(refusal)) from None

    covariance = best.covariance + np.diag([0, 0, measured.added_variance])
    fit_intervals = intervals(rates, dts, best.model, covariance)
    doubts = cautions(best.model, fit_intervals, rates, span=float(dts.sum()))
    found = Fit(
        model=replace(best.model, x0=observed.rates[-1]),
        log_likelihood=best.log_likelihood,
        intervals=fit_intervals,
        observations=len(observed.rates),
        span=float(observed.dts.sum()),
        warnings=(*observed.remarks, *serious, *doubts),
        notes=(*typo_notes, *measured.notes, *usual),
        stride=measured.stride,
    )
    return found, measured
