"""Simulated paths, or their last values, beside the model's law."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cirlab.model import CIR
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import COLOURS, NOISE, Look, literal

PATHS_DRAWN = 20
MODEL: Look = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 3}


def paths(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """A few paths over time, or a histogram if only the last values were recorded."""
    sheet = Sheet(datasets, [2.7])
    for column in sheet.columns:
        x = column.data["x"]
        (_over_time if "time" in x.dims else _histogram)(column, x)
        column.notes.append(f"{literal(x.attrs['method'])}, {x.sizes.get('path', 1):,} paths.")
    return sheet.finish()


def _over_time(column: Column, x: xr.DataArray) -> None:
    (axes,), times = column.axes, x["time"].values
    values = x.transpose(..., "time").values.reshape(-1, len(times))
    axes.plot(times, values[:PATHS_DRAWN].T, color=COLOURS[0], linewidth=0.5, alpha=0.6)
    column.key(f"the first {min(len(values), PATHS_DRAWN)} paths", color=COLOURS[0], linewidth=0.5)
    if len(values) > PATHS_DRAWN:
        axes.fill_between(times, *np.quantile(values, [0.05, 0.95], axis=0), color=NOISE, zorder=0)
        axes.plot(times, values.mean(axis=0), color=COLOURS[2], linewidth=1.4)
        column.key_noise("central 90% of the paths")
        column.key("their mean", color=COLOURS[2], linewidth=1.4)
    if "start" not in x.attrs:
        axes.plot(times, CIR.from_attributes(x.attrs).mean(times), **MODEL)
        column.key("the model's mean", **MODEL)
    axes.set(xlabel="time $t$", ylabel="$X_t$", xlim=(times[0], times[-1]))


def _histogram(column: Column, x: xr.DataArray) -> None:
    (axes,), time, values = column.axes, x["time"].item(), x.values.ravel()
    counts, edges = np.histogram(values, 60, (values.min(), np.quantile(values, 0.999)))
    axes.stairs(counts / values.size, edges, fill=True, color=COLOURS[0], alpha=0.5)
    column.key("the paths", color=COLOURS[0], linewidth=5, alpha=0.5)
    if "start" not in x.attrs and time > 0:
        # The first bin also takes the law's mass below it, which is large for a small δ.
        chances = CIR.from_attributes(x.attrs).transition(time).cdf(edges[1:])
        axes.stairs(np.diff(chances, prepend=0), edges, **MODEL)
        column.key("the model's law", **MODEL)
    axes.set(xlabel=f"$X$ at time {time:g}", ylabel="share of paths")
