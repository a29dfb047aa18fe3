"""The fit of a file, as text, as plain data and as a dataset."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.base.errors import at
from cirlab.base.units import NUMBER, OF_X, YEARS
from cirlab.fitting.fit import Fit, fit_observations
from cirlab.fitting.measurement import Measured
from cirlab.fitting.observations import Observations
from cirlab.fitting.reading.series import Reading, read_series
from cirlab.fitting.reading.steps import DAY, DAYS_A_YEAR
from cirlab.fitting.reading.units import DIVISORS, quantity_in
from cirlab.model import CIR, describe_run


@dataclass(frozen=True)
class FileFit:
    """A fit, with the series as it was read from its file, and as it was fitted."""

    series: Reading
    fit: Fit
    measured: Measured

    def summary(self) -> dict[str, Any]:
        """The estimates and how the file was read, as plain data.

        Missing dates are empty. An interval with no upper end has None, as JSON has no infinity.
        """
        series = self.series
        fit_fields = asdict(self.fit)
        model_fields = fit_fields.pop("model")
        first_date = last_date = ""
        if series.dates is not None:
            first_date = str(series.dates.iloc[0].date())
            last_date = str(series.dates.iloc[-1].date())
        last_value = series.unit.spoken(self.fit.model.x0)
        if series.shift:
            last_value += " after the shift"
        intervals = {
            name: (low, None if high == math.inf else high)
            for name, (low, high) in self.fit.intervals.items()
        }
        return {
            **model_fields,
            "delta": self.fit.delta,
            **fit_fields,
            "intervals": intervals,
            "column": series.column,
            "unit": series.unit.name,
            "per": series.unit.per,
            "dt": series.dt,
            "calendar": series.calendar,
            "shift": series.shift / DIVISORS[series.unit.name],
            "notes": [*series.notes, *self.fit.notes],
            "first_date": first_date,
            "last_date": last_date,
            "last_value": last_value,
        }

    def text(self) -> str:
        """The estimates and how the file was read, for a person."""
        series = self.series
        model = self.fit.model
        summary = self.summary()
        quantity = quantity_in(series.unit.name)
        count = f"{self.fit.observations} {quantity}s"
        lines = [f"{count} over {self.fit.span:.4g} years, in column {series.column!r}"]
        if summary["last_date"]:
            lines.append(f"dates: {summary['first_date']} to {summary['last_date']}")
        time_step = f"{_step_text(series.dt)} year ({series.calendar})"
        lines.append(f"unit: {series.unit.described()}; time step: {time_step}")

        lines += ["", "        estimate    95% interval"]
        for name, (low, high) in self.fit.intervals.items():
            lines.append(f"{name:8}{getattr(model, name):<12.6g}{low:.4g} to {_upper_end(high)}")
        lines.append(f"{'x0':8}{model.x0:<12.6g}the last {quantity}: {summary['last_value']}")
        lines += [f"log-likelihood {self.fit.log_likelihood:.3f}", ""]

        lines += [f"Note: {note}" for note in summary["notes"]]
        lines += [f"Warning: {warning}" for warning in self.fit.warnings]
        return "\n".join(lines).rstrip()

    def dataset(self) -> Any:
        """The estimates, the series, and each transition's place in its fitted law."""
        import xarray as xr  # `cirlab fit` need not wait for these

        from cirlab.results.datasets import variable

        summary = self.summary()
        del summary["intervals"]
        model = self.fit.model
        rates = self.measured.rates
        dts = self.measured.observed.dts
        intervals = self.fit.intervals
        lower, upper = zip(*intervals.values(), strict=True)
        probabilities, scores = _probabilities_and_scores(model, rates, dts)
        variables = {
            "parameter": variable("parameter", list(intervals), "parameter"),
            "estimate": variable("parameter", [summary[name] for name in intervals], "estimate"),
            "lower": variable("parameter", list(lower), "lower end of the 95% interval"),
            "upper": variable("parameter", list(upper), "upper end of the 95% interval"),
            "year": variable("year", self._years(), "time of the observation, in years", YEARS),
            "rate": variable("year", rates, "fitted rate as a fraction, after any shift", OF_X),
            "step": variable("transition", dts, "time to the next rate, in years", YEARS),
            "probability": variable(
                "transition", probabilities, "fitted chance of a lower next rate", NUMBER
            ),
            "normal_score": variable(
                "transition", scores, "normal quantile of probability", NUMBER
            ),
        }
        summary |= {name: json.dumps(summary[name]) for name in ("warnings", "notes")}
        attributes = {"title": "maximum-likelihood fit", **summary, **describe_run(model)}
        return xr.Dataset(variables, attrs=attributes)

    def _years(self) -> Floats:
        """The time of each fitted rate: its calendar year, or else the years since the first."""
        observed = self.measured.observed
        if self.series.dates is None:
            dt = self.series.dt
            return dt * np.append(0, np.round(observed.dts / dt).cumsum())
        dates = pd.Series(observed.places)
        days = dates.dt.day_of_year - 1 + (dates - dates.dt.normalize()) / DAY
        return np.asarray(dates.dt.year + days / DAYS_A_YEAR)


def _probabilities_and_scores(model: CIR, rates: Floats, dts: Floats) -> tuple[Floats, Floats]:
    """For each transition, the model's chance of a lower next rate, and its normal quantile."""
    from cirlab.model.noncentral_chi2 import ncx2  # `cirlab fit` need not wait for it

    scale, noncentrality = model.chi2_parameters(dts, rates[:-1])
    law = ncx2(model.delta, noncentrality, scale=scale)
    below = law.cdf(rates[1:])
    above = law.sf(rates[1:])
    # A move too large for the model to give it any probability is drawn at ±37.
    smaller_tail = np.maximum(np.minimum(below, above), np.finfo(float).tiny)
    distance = -special.ndtri(smaller_tail)
    return below, np.copysign(distance, below - above)


def _step_text(dt: float) -> str:
    """As "1/12" if a year has a whole number of steps, and else as a decimal."""
    per_year = round(1 / dt, 9)
    if per_year > 1 and per_year.is_integer():
        return f"1/{per_year:g}"
    return f"{dt:.6g}"


def _upper_end(value: float) -> str:
    return "∞" if value == math.inf else f"{value:.4g}"


def fit_file(path: Path, **options: Any) -> FileFit:
    """Read and fit a file. The options are the fields of `ReadingOptions`, and None means unset."""
    with at(f"{path}"):
        series = read_series(path, **options)
        places = series.values.index if series.dates is None else series.dates
        observed = Observations(
            rates=series.rates,
            dts=series.dts,
            places=places.to_numpy(),
            remarks=[],
            on_calendar=series.dates is not None,
            usual_dt=options.get("dt"),
        )
        fit, measured = fit_observations(observed, bool(options.get("keep_outliers")))
    return FileFit(series, fit, measured)
