"""The fit of a series, with its intervals and warnings."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from numpy.typing import ArrayLike

from cirlab.base.errors import CirlabError
from cirlab.fitting.cautions import cautions
from cirlab.fitting.intervals import intervals
from cirlab.fitting.likelihood import maximum
from cirlab.fitting.misfit import misfits
from cirlab.fitting.observations import Observations, observations
from cirlab.model import CIR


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
        best = maximum(observed.rates, observed.dts)
    except CirlabError as refusal:
        if not serious:
            raise
        # One slip in the data may be the whole cause.
        raise CirlabError(" ".join([f"{refusal}.", *serious])) from None
    span = float(observed.dts.sum())
    fit_intervals = intervals(observed.rates, observed.dts, best.model, best.covariance)
    doubts = cautions(best.model, fit_intervals, observed.rates, span)
    return Fit(
        model=best.model,
        log_likelihood=best.log_likelihood,
        intervals=fit_intervals,
        observations=len(observed.rates),
        span=span,
        warnings=(*observed.remarks, *serious, *doubts),
        notes=tuple(finding.text for finding in findings if finding.is_usual),
    )
