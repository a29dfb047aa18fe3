"""A fitted series, and whether its moves look like the model's."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from cirlab.fitting.reading.units import quantity_in
from cirlab.model import CIR
from cirlab.results.sheet import Sheet
from cirlab.results.style import COLOURS, GUIDE, NOISE, Look

LONG_RUN: Look = {"color": GUIDE, "linestyle": (0, (5, 2)), "linewidth": 0.8}

# A QQ plot of a longer series shows this many of its points, evenly spaced in rank.
_MOST_POINTS = 4000


def fit(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The series above its QQ plot, a column for each model."""
    sheet = Sheet(datasets, heights=[1.7, 2.1])
    for column in sheet.columns:
        series_axes, quantile_axes = column.axes
        _draw_series(series_axes, column.data)
        _draw_quantiles(quantile_axes, column.data)
        column.key("data", color=COLOURS[0])
        column.key("fitted model", **LONG_RUN)
        column.key_noise("its range")
    return sheet.finish()


def _draw_series(axes: Axes, data: xr.Dataset) -> None:
    """The rates in percent, with μ and the middle 90% of the stationary law."""
    model = CIR.from_attributes(data.attrs)
    axes.plot(data["year"].values, 100 * data["rate"].values, color=COLOURS[0], linewidth=0.8)
    axes.axhline(100 * model.mu, **LONG_RUN)
    low, high = 100 * model.stationary().ppf([0.05, 0.95])
    axes.axhspan(low, high, color=NOISE, zorder=0)
    quantity = quantity_in(data.attrs["unit"])
    if data.attrs["shift"]:
        quantity = f"shifted {quantity}"
    axes.set(xlabel="year", ylabel=f"{quantity} (%)")


def _draw_quantiles(axes: Axes, data: xr.Dataset) -> None:
    """The QQ plot of the transitions' normal scores, with a 95% range for each point."""
    scores = np.sort(data["normal_score"].values)
    count = len(scores)
    shares = np.linspace(0, 1, min(count, _MOST_POINTS))
    ranks = np.unique(shares * (count - 1) // 1).astype(int)
    expected = special.ndtri((ranks + 0.5) / count)
    # The k-th of n uniforms has a beta law.
    uniform_range = special.betaincinv(ranks + 1, count - ranks, [[0.025], [0.975]])
    low, high = special.ndtri(uniform_range)
    axes.fill_between(expected, low, high, color=NOISE, linewidth=0)
    axes.plot(expected, expected, **LONG_RUN)
    axes.plot(expected, scores[ranks], ".", color=COLOURS[0], markersize=2.5)
    axes.set(xlabel="normal quantile", ylabel=r"$\Phi^{-1}$(transition probability)")
