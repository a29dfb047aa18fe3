"""Moment errors over time, a line for each θ."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from cirlab.results.sheet import Sheet
from cirlab.results.style import GUIDE

#: By variable, the label of its panel.
PANELS = {
    "first_moment_error": r"$\mathrm{E}\,X_n - \mathrm{E}\,X(t_n)$",
    "second_moment_error": r"$\mathrm{E}\,X_n^2 - \mathrm{E}\,X(t_n)^2$",
}


def theta_sweep(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The errors of both moments, a column for each model."""
    sheet = Sheet(datasets, heights=[1.8, 1.8])
    for column in sheet.columns:
        data = column.data
        times = data["time"].values
        colours = colormaps["viridis"](np.linspace(0, 0.88, data.sizes["theta"]))
        for axes, (name, label) in zip(column.axes, PANELS.items(), strict=True):
            axes.axhline(0, color=GUIDE, linewidth=0.5)
            axes.set(xlabel="time $t$", ylabel=label, xlim=(0, times[-1]))
            for errors, colour in zip(data[name].values, colours, strict=True):
                axes.plot(times, errors, color=colour)
        if data["applicable"]:
            for theta, colour in zip(data["theta"].values, colours, strict=True):
                column.key(f"θ = {theta:g}", color=colour)
        else:
            column.notes.append(f"Not applicable: θ-Milstein {data['reason'].item()}.")
    return sheet.finish()
