"""A fitted series, and whether its moves look like the model's."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import special

from cirlab.fitting.reading.units import quantity_in
from cirlab.model import CIR
from cirlab.results.sheet import Sheet
from cirlab.results.style import COLOURS, GUIDE, NOISE, Look

LONG_RUN: Look = {"color": GUIDE, "linestyle": (0, (5, 2)), "linewidth": 0.8}


def fit(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The series above its QQ plot, a column for each model."""
    sheet = Sheet(datasets, [1.7, 2.1])
    for column in sheet.columns:
        (series, quantiles), data = column.axes, column.data
        model = CIR.from_attributes(data.attrs)
        series.plot(data["year"].values, 100 * data["rate"].values, color=COLOURS[0], linewidth=0.8)
        series.axhline(100 * model.mu, **LONG_RUN)
        series.axhspan(*100 * model.stationary().ppf([0.05, 0.95]), color=NOISE, zorder=0)
        name = quantity_in(data.attrs["unit"])
        series.set(xlabel="year", ylabel=f"{'shifted ' * bool(data.attrs['shift'])}{name} (%)")

        scores = np.sort(data["normal_score"].values)
        count = len(scores)
        ranks = np.unique(np.linspace(0, 1, min(count, 4000)) * (count - 1) // 1).astype(int)
        expected = special.ndtri((ranks + 0.5) / count)
        # The k-th of n uniforms has a beta law.
        band = special.ndtri(special.betaincinv(ranks + 1, count - ranks, [[0.025], [0.975]]))
        quantiles.fill_between(expected, *band, color=NOISE, linewidth=0)
        quantiles.plot(expected, expected, **LONG_RUN)
        quantiles.plot(expected, scores[ranks], ".", color=COLOURS[0], markersize=2.5)
        quantiles.set(xlabel="normal quantile", ylabel=r"$\Phi^{-1}$(transition probability)")
        column.key("data", color=COLOURS[0])
        column.key("fitted model", **LONG_RUN)
        column.key_noise("its range")
    return sheet.finish()
