"""What the figures draw in their panels: axes, schemes' curves, noise and guide lines."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import ArrayLike

from cirlab.base.arrays import Floats
from cirlab.base.formatting import Z95, order_with_error, superscript
from cirlab.results.datasets import bend_text, order_doubt
from cirlab.results.sheet import Column
from cirlab.results.style import GUIDE, NOISE, look_of, noise_free_look
from cirlab.results.users_axes import users_axes

STEP = r"step size $\Delta$"
#: By slope, the text and the dashes of its guide line.
GUIDES = {0.5: ("slope ½", (0, (1, 1.5))), 1.0: ("slope 1", (0, (5, 2)))}


def log_axis(axes: Axes, name: str, base: int = 10) -> None:
    """Make the "x" or "y" axis logarithmic, with plain powers for its labels."""
    getattr(axes, f"set_{name}scale")("log", base=base)
    axis = getattr(axes, f"{name}axis")
    axis.set_minor_locator(NullLocator())
    if users_axes():
        return  # matplotlib's own ticks suit any size and any font, but are slow to draw
    axis.set_major_locator(LogLocator(base, numticks=10))
    axis.set_major_formatter(lambda value, _: _power(value, base))


def _power(value: float, base: int) -> str:
    return f"{base}{superscript(round(math.log(value, base)))}"


def log_limits(axes: Axes, values: Floats, least: float = 0) -> None:
    """Fit the vertical axis to `values`, with room for at least two powers of ten."""
    shown = values[np.isfinite(values) & (values > 0)]
    if shown.size == 0:
        axes.set_ylim(0.1, 10)
        return
    low = max(shown.min() / 2, least)
    high = shown.max() * 2
    axes.set_ylim(min(low, high / 100), high)


def linear_limits(axes: Axes, *values: ArrayLike) -> None:
    """Fit the vertical axis to `values`, with a small margin."""
    shown = np.concatenate([np.ravel(array) for array in values])
    shown = shown[np.isfinite(shown)]
    if shown.size == 0:
        return
    margin = 0.06 * np.ptp(shown)
    if margin > 0:
        axes.set_ylim(shown.min() - margin, shown.max() + margin)


def noise_free_curve(run: xr.Dataset, name: str, target: float | None = None) -> Floats:
    """The variable `name` by quadrature, or else from its closed form. NaN if there is neither.

    With a `target`, it is the distance from that, where the quadrature's error leaves it clear.
    """
    values = run[f"{name}_noise_free"].values
    errors = run[f"{name}_noise_free_error"].values
    if np.isnan(values).all():
        values = run[f"{name}_closed_form"].values
        errors = np.zeros(1)
    if target is None:
        return np.asarray(values)
    distances = np.abs(values - target)
    return np.where(distances > errors, distances, np.nan)


def curve(axes: Axes, x: Floats, y: Floats, se: Floats, run: xr.Dataset, every: int = 1) -> None:
    """A scheme's line, with a marker and a 95% bar at one point in `every`."""
    # Schemes start a seventh of that interval apart, so that their markers do not hide each other.
    first_marked = int(run["style"]) * every // 7 % every
    marked = slice(first_marked, None, every)
    (line,) = axes.plot(x, y, markevery=marked, **look_of(run))
    low = y - Z95 * se
    high = y + Z95 * se
    if axes.get_yscale() == "log":
        # A bar that reaches zero has no lower end on this axis; the shaded noise says so.
        low = np.where(low > 0, low, y)
    alpha = 0.7 * (line.get_alpha() or 1)
    axes.vlines(x[marked], low[marked], high[marked], line.get_color(), linewidth=0.6, alpha=alpha)


def typical(errors: Floats) -> Floats:
    """The median over the schemes that ran."""
    median: Floats = np.ma.median(np.ma.masked_invalid(errors), axis=0).filled(np.nan)
    return median


def shade_noise(axes: Axes, x: Floats, se: Floats) -> None:
    """Shade all that is below two standard errors."""
    axes.fill_between(x, 1e-300, 2 * se, color=NOISE, linewidth=0, zorder=0)


def draw_errors(column: Column, axes: Axes, name: str, label: str) -> None:
    """Draw the size of the variable `name` for each scheme, on logarithmic axes."""
    dts = column.data["dt"].values
    sizes = np.abs(column.in_scale(name))
    log_axis(axes, "x", base=2)
    log_axis(axes, "y")
    # An error that is only rounding would squeeze every other line into a corner.
    least = np.nanmax(sizes, initial=0) * 1e-9
    shown = sizes[sizes > least]
    # The axis reaches further down, to leave room under the smallest error.
    log_limits(axes, np.append(shown / 3, shown))
    axes.set(xlabel=STEP, ylabel=label, xlim=(dts[-1] / 1.3, dts[0] * 1.3))
    for run in column.runs():
        curve(axes, dts, np.abs(run[name].values), run[f"{name}_se"].values, run)
        if "error_noise_free" in run:
            axes.plot(dts, noise_free_curve(run, "error", target=0), **noise_free_look(run))


def draw_guides(column: Column, axes: Axes) -> None:
    """Draw a guide line of slope ½ above the errors, and one of slope 1 below them."""
    dts = column.data["dt"].values
    sizes = np.abs(column.in_scale("error"))
    bottom, top = axes.get_ylim()
    for slope, (_, dashes) in GUIDES.items():
        # The line c·Δ^slope that passes through each visible error has this c.
        constants = (sizes / dts**slope)[sizes > bottom]
        if constants.size == 0:
            continue
        constant = 1.6 * constants.max() if slope < 1 else constants.min() / 2
        line = constant * dts**slope
        axes.plot(dts, line, color=GUIDE, linestyle=dashes, linewidth=0.8)
        top = max(top, 1.3 * line.max())
    axes.set_ylim(bottom, top)


def key_orders(column: Column) -> None:
    """Put each scheme in the legend with its fitted order."""
    for run in column.runs():
        column.key_scheme(run, order_text(run) + bend_text(run))
    for text, dashes in GUIDES.values():
        column.key(text, color=GUIDE, linestyle=dashes, linewidth=0.8)
    if "error_noise_free" in column.data:
        column.key("noise-free", **noise_free_look())
    note_bends(column)
    column.note_refusals()


def note_bends(column: Column) -> None:
    """Explain the legend's last slopes, if it has any."""
    if any(map(bend_text, column.runs())):
        column.notes.append("Where a line bends, “last” is its slope at the two shortest steps.")


def order_text(run: xr.Dataset, name: str = "order") -> str:
    """A fitted order with its standard error, or why it cannot be trusted."""
    if not run[f"{name}_resolved"]:
        return order_doubt(run)
    return order_with_error(run[name].item(), run[f"{name}_se"].item())
