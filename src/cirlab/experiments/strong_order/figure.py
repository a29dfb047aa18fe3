"""Strong errors against the step size."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirlab.results.drawing import (
    GUIDES,
    STEP,
    curve,
    draw_errors,
    draw_guides,
    key_orders,
    linear_limits,
    log_axis,
    shade_noise,
)
from cirlab.results.measures import strong_axis_label
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import GUIDE


def strong_order(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The errors above their local slopes, a column for each model."""
    sheet = Sheet(datasets, heights=[2.5, 1.35])
    for column in sheet.columns:
        error_axes, slope_axes = column.axes
        draw_errors(column, error_axes, name="error", label=strong_axis_label(column.data))
        draw_guides(column, error_axes)
        _draw_local_slopes(column, slope_axes)
        slope_axes.set(xlim=error_axes.get_xlim())
        key_orders(column)
        _show_reference(column, error_axes)
    return sheet.finish()


def _draw_local_slopes(column: Column, axes: Axes) -> None:
    """Each scheme's slope between neighbouring step sizes, over level lines at ½ and 1."""
    for run in column.runs():
        curve(
            axes,
            x=run["dt_between"].values,
            y=run["local_order"].values,
            se=run["local_order_se"].values,
            run=run,
        )
    for slope, (_, dashes) in GUIDES.items():
        axes.axhline(slope, color=GUIDE, linestyle=dashes, linewidth=0.8)
    linear_limits(axes, column.in_scale("local_order"), list(GUIDES))
    log_axis(axes, "x", base=2)
    axes.set(xlabel=STEP, ylabel="local slope")


def _show_reference(column: Column, axes: Axes) -> None:
    """Name the reference in a note, and shade its own error if the dataset has that."""
    data = column.data
    steps = data.attrs["horizon"] / data.attrs["reference_dt"]
    names = data.attrs["reference"]
    if "area_reference" in data.attrs:
        names += f" ({data.attrs['area_reference']} for schemes with Lévy areas)"
    column.notes.append(f"Reference: {names}, in {steps:,.0f} steps.")
    if "reference_error" in data:
        # The shade reaches twice as high as what it is given.
        shade_noise(axes, data["dt"].values, data["reference_error"].values / 2)
        column.key_noise("reference's error")
