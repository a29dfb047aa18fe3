"""Strong errors against the step size."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure

from cirlab.results.sheet import (
    GUIDES,
    STEP,
    Sheet,
    curve,
    draw_errors,
    draw_guides,
    key_orders,
    linear_limits,
    log_axis,
    shade_noise,
)
from cirlab.results.style import GUIDE


def strong_order(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The errors above their local slopes, a column for each model."""
    sheet = Sheet(datasets, [2.5, 1.35])
    for column in sheet.columns:
        (errors, slopes), data = column.axes, column.data
        draw_errors(column, errors, "error", r"$\mathrm{E}\,|X_N - X_{\mathrm{ref}}(T)|$")
        draw_guides(column, errors)
        for run in column.runs():
            slope, se = run["local_order"].values, run["local_order_se"].values
            curve(slopes, run["dt_between"].values, slope, se, run)
        for level, (_, dashes) in GUIDES.items():
            slopes.axhline(level, color=GUIDE, linestyle=dashes, linewidth=0.8)
        linear_limits(slopes, column.in_scale("local_order"), list(GUIDES))
        log_axis(slopes, "x", 2)
        slopes.set(xlabel=STEP, ylabel="local slope", xlim=errors.get_xlim())
        key_orders(column)
        steps = data.attrs["horizon"] / data.attrs["reference_dt"]
        column.notes.append(f"Reference: {data.attrs['reference']}, in {steps:,.0f} steps.")
        if "reference_error" in data:
            shade_noise(errors, data["dt"].values, data["reference_error"].values / 2)
            column.key_noise("reference's error")
    return sheet.finish()
