"""What the two figures of errors against the step size share."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cirlab.results.sheet import Column, curve, log_axis, log_limits, noise_free_curve
from cirlab.results.style import GUIDE, noise_free_look

STEP = r"step size $\Delta$"
GUIDES = {0.5: ("slope ½", (0, (1, 1.5))), 1.0: ("slope 1", (0, (5, 2)))}


def draw_errors(column: Column, axes: Axes, name: str, label: str) -> None:
    """Draw the size of the variable `name` for each scheme, on logarithmic axes."""
    dts, sizes = column.data["dt"].values, np.abs(column.in_scale(name))
    log_axis(axes, "x", 2)
    log_axis(axes, "y")
    # An error that is only rounding would squeeze every other line into a corner.
    least = np.nanmax(sizes, initial=0) * 1e-9
    log_limits(axes, sizes[sizes > least] / [[3], [1]])
    axes.set(xlabel=STEP, ylabel=label, xlim=(dts[-1] / 1.3, dts[0] * 1.3))
    for run in column.runs():
        curve(axes, dts, np.abs(run[name].values), run[f"{name}_se"].values, run)
        if "error_noise_free" in run:
            axes.plot(dts, noise_free_curve(run, "error", 0), **noise_free_look(run))


def draw_guides(column: Column, axes: Axes) -> None:
    """Slope ½ runs above the data, and slope 1 below it."""
    dts, sizes = column.data["dt"].values, np.abs(column.in_scale("error"))
    bottom, top = axes.get_ylim()
    for slope, (_, dashes) in GUIDES.items():
        heights = (sizes / dts**slope)[sizes > bottom]
        if heights.size:
            line = (1.6 * heights.max() if slope < 1 else heights.min() / 2) * dts**slope
            axes.plot(dts, line, color=GUIDE, linestyle=dashes, linewidth=0.8)
            top = max(top, 1.3 * line.max())
    axes.set_ylim(bottom, top)


def key_orders(column: Column) -> None:
    """Put each scheme in the legend with its fitted order."""
    for run in column.runs():
        column.key_scheme(run, order_text(run))
    for text, dashes in GUIDES.values():
        column.key(text, color=GUIDE, linestyle=dashes, linewidth=0.8)
    if "error_noise_free" in column.data:
        column.key("noise-free", **noise_free_look())
    column.note_refusals()


def order_text(run: xr.Dataset, name: str = "order") -> str:
    """A fitted order with its standard error."""
    if not run[f"{name}_resolved"]:
        return "within noise"
    # Rounded up, so that no uncertainty is shown as zero.
    return f"{run[name].item():.3f} ± {np.ceil(1000 * run[f'{name}_se'].item()) / 1000:.3f}"
