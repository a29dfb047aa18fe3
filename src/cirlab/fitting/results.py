"""The fit of a file, as text, as plain data and as a dataset."""

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, at
from cirlab.base.units import NUMBER, OF_X, YEARS
from cirlab.fitting.likelihood import Fit, fit_observations
from cirlab.fitting.observations import observations
from cirlab.fitting.reading.series import Series, read_series
from cirlab.fitting.reading.steps import DAY, DAYS_A_YEAR
from cirlab.fitting.reading.units import DIVISORS, quantity_in
from cirlab.model import describe_run


@dataclass(frozen=True)
class FileFit:
    """A fit, with the series as it was read from its file."""

    series: Series
    fit: Fit

    def summary(self) -> dict[str, Any]:
        """The estimates and how the file was read, as plain data.

        Missing dates are empty. An interval with no upper end has None, as JSON has no infinity.
        """
        series = self.series
        ends = ["", ""] if series.dates is None else series.dates.iloc[[0, -1]].dt.date
        intervals = {
            name: (low, None if high == math.inf else high)
            for name, (low, high) in self.fit.intervals.items()
        }
        return {
            **asdict(self.fit.model),
            "delta": self.fit.delta,
            **{name: value for name, value in asdict(self.fit).items() if name != "model"},
            "intervals": intervals,
            "column": series.column,
            "unit": series.unit.name,
            "per": series.unit.per,
            "dt": series.dt,
            "calendar": series.calendar,
            "shift": series.shift / DIVISORS[series.unit.name],
            "notes": [*series.notes, *self.fit.notes],
            **dict(zip(("first_date", "last_date"), map(str, ends), strict=True)),
            "last_value": series.unit.spoken(self.fit.model.x0)
            + " after the shift" * bool(series.shift),
        }

    def text(self) -> str:
        """The estimates and how the file was read, for a person."""
        series, found, summary = self.series, self.fit, self.summary()
        unit = series.unit
        dates = "{first_date} to {last_date}".format(**summary) if summary["last_date"] else ""
        quantity = quantity_in(unit.name)
        per_year = round(1 / series.dt, 9)
        step = f"1/{per_year:g}" if per_year > 1 and per_year.is_integer() else f"{series.dt:.6g}"
        count = f"{found.observations} {quantity}s"
        lines = [
            f"{count} over {found.span:.4g} years, in column {series.column!r}",
            *([f"dates: {dates}"] if dates else []),
            f"unit: {unit.described()}; time step: {step} year ({series.calendar})",
            "",
            "        estimate    95% interval",
            *(
                f"{name:8}{getattr(found.model, name):<12.6g}{low:.4g} to {_upper_end(high)}"
                for name, (low, high) in found.intervals.items()
            ),
            f"{'x0':8}{found.model.x0:<12.6g}the last {quantity}: {summary['last_value']}",
            f"log-likelihood {found.log_likelihood:.3f}",
            "",
            *(f"Note: {note}" for note in summary["notes"]),
            *(f"Warning: {warning}" for warning in found.warnings),
        ]
        return "\n".join(lines).rstrip()

    def dataset(self) -> Any:
        """The estimates, the series, and each transition's place in its fitted law."""
        import xarray as xr  # `cirlab fit` need not wait for these

        from cirlab.model.noncentral_chi2 import ncx2
        from cirlab.results.datasets import variable

        summary, model = self.summary(), self.fit.model
        rates, steps = self.series.rates, self.series.steps
        del summary["intervals"]
        intervals = self.fit.intervals
        lower, upper = zip(*intervals.values(), strict=True)
        scale, centre = model.chi2_parameters(steps, rates[:-1])
        law = ncx2(model.delta, centre, scale=scale)
        below, above = law.cdf(rates[1:]), law.sf(rates[1:])
        # A move too large for the model to give it any probability is drawn at ±37.
        distance = -special.ndtri(np.maximum(np.minimum(below, above), np.finfo(float).tiny))
        score = np.copysign(distance, below - above)
        variables = {
            "parameter": variable("parameter", list(intervals), "parameter"),
            "estimate": variable("parameter", [summary[name] for name in intervals], "estimate"),
            "lower": variable("parameter", list(lower), "lower end of the 95% interval"),
            "upper": variable("parameter", list(upper), "upper end of the 95% interval"),
            "year": variable("year", self._years(), "time of the observation, in years", YEARS),
            "rate": variable("year", rates, "rate as a fraction, after any shift", OF_X),
            "step": variable("transition", steps, "time to the next rate, in years", YEARS),
            "probability": variable(
                "transition", below, "fitted chance of a lower next rate", NUMBER
            ),
            "normal_score": variable("transition", score, "normal quantile of probability", NUMBER),
        }
        summary |= {name: json.dumps(summary[name]) for name in ("warnings", "notes")}
        attributes = {"title": "maximum-likelihood fit", **summary, **describe_run(model)}
        return xr.Dataset(variables, attrs=attributes)

    def _years(self) -> Floats:
        dates, dt = self.series.dates, self.series.dt
        if dates is None:
            return dt * np.append(0, np.round(self.series.steps / dt).cumsum())
        days = dates.dt.day_of_year - 1 + (dates - dates.dt.normalize()) / DAY
        return np.asarray(dates.dt.year + days / DAYS_A_YEAR)


def _upper_end(value: float) -> str:
    return "∞" if value == math.inf else f"{value:.4g}"


def fit_file(path: Path, **options: Any) -> FileFit:
    """Read and fit a file. The options are the fields of `ReadingOptions`, and None means unset."""
    with at(f"{path}"):
        series = read_series(path, **options)
        observed = observations(series.rates, series.steps, unit="fraction")
        places = series.values.index if series.dates is None else series.dates
        doubts = series.doubts()
        try:
            found = fit_observations(replace(observed, places=places.to_numpy()))
        except CirlabError as refusal:
            if not doubts:
                raise
            # A wrong unit may be the whole cause.
            sentences = [f"{str(refusal).rstrip('.')}.", *doubts]
            raise CirlabError(" ".join(sentences)) from None
    warnings = (*doubts, *found.warnings)
    return FileFit(series, replace(found, warnings=warnings))
