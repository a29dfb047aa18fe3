"""Strong errors against the work, and against the number of steps."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirlab.base.arrays import Floats
from cirlab.base.formatting import Z95
from cirlab.results.averages import labels_with
from cirlab.results.datasets import bend_text
from cirlab.results.drawing import log_axis, log_limits, note_bends, order_text
from cirlab.results.measures import strong_axis_label
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import GUIDE, NOISE, Look, look_of
from cirlab.results.users_axes import UPPER_CORNERS
from cirlab.schemes.adaptivity import OPTIONS

# By variable, the label of a horizontal axis. Each has a panel.
_PANELS = {"work": "work of a path, in steps of θ-Milstein", "mean_steps": "mean number of steps"}

# A horizontal axis reaches beyond its outer points, and its outer labels, by these factors.
_POINT_MARGIN = 1.4
_LABEL_MARGIN = 1.1

_ADAPTIVE: Look = {"linestyle": (0, (3, 1.5)), "markerfacecolor": "white"}
_CONTINUED: Look = {"linestyle": (0, (1, 2)), "linewidth": 0.7}
_NOT_FITTED: Look = {
    "color": "black",
    "marker": "s",
    "markersize": 8,
    "fillstyle": "none",
    "ls": "",
}


def strong_work(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The errors against the work above those against the steps, a column for each model."""
    sheet = Sheet(datasets, heights=[2.6, 2.0])
    for column in sheet.columns:
        runs = column.runs()
        looks = _looks(runs)
        for axes, name in zip(column.axes, _PANELS, strict=True):
            _draw_axes(column, axes, name)
            for run, look in zip(runs, looks, strict=True):
                _draw_run(axes, run, name, look)
        for run, look in zip(runs, looks, strict=True):
            column.key_scheme(run, order_text(run) + bend_text(run), look)
        column.legend_corners = UPPER_CORNERS  # the shade lies along the bottom
        _write_notes(column)
        _continue_equal_steps(column, runs)
        column.key_noise("reference's error")
        if (column.data["applicable"] & ~column.data["fitted"]).any():
            column.key("not fitted", **_NOT_FITTED)
    return sheet.finish()


def _looks(runs: list[xr.Dataset]) -> list[Look]:
    """A look for each run. The first adaptive form of an equal-step run takes that run's colour."""
    unpaired = {_formula(run): look_of(run) for run in runs if not run["adaptive"]}
    looks = []
    for run in runs:
        if run["adaptive"]:
            looks.append(unpaired.pop(_formula(run), look_of(run)) | _ADAPTIVE)
        else:
            looks.append(look_of(run) | {"markerfacecolor": look_of(run)["color"]})
    return looks


def _formula(run: xr.Dataset) -> str:
    """What decides a scheme's step, whatever its size."""
    options = json.loads(run["options"].item())
    own_options = {name: value for name, value in options.items() if name not in OPTIONS}
    return f"{run['method'].item()} {own_options}"


def _draw_axes(column: Column, axes: Axes, name: str) -> None:
    """Logarithmic axes that reach down to the reference's error, and the shade beneath that."""
    data = column.data
    floor = data["reference_error"].item()
    log_axis(axes, "x")
    log_axis(axes, "y")
    log_limits(axes, np.append(data["error"].values, floor))
    axes.axhspan(axes.get_ylim()[0], floor, color=NOISE, linewidth=0, zorder=0)
    axes.set(xlabel=_PANELS[name], ylabel=strong_axis_label(data))
    axes.grid(color=NOISE, linewidth=0.5)
    axes.set_axisbelow(True)
    shown = data[name].values[data["applicable"].values]
    if shown.size:
        axes.set_xlim(_limits(shown))


def _limits(values: Floats) -> tuple[float, float]:
    """The ends of an axis that holds `values`, and two powers of ten for its labels."""
    power_above_least = 10 ** np.ceil(np.log10(values.min()))
    low = min(values.min() / _POINT_MARGIN, power_above_least / _LABEL_MARGIN)
    second_label = 10 ** np.ceil(np.log10(low) + 1)
    high = max(values.max() * _POINT_MARGIN, second_label * _LABEL_MARGIN)
    return low, high


def _draw_run(axes: Axes, run: xr.Dataset, name: str, look: Look) -> None:
    """One scheme's errors against the variable `name`, with 95% bars."""
    x = run[name].values
    errors = run["error"].values
    margins = Z95 * run["error_se"].values
    axes.plot(x, errors, **look)
    # A bar that reaches zero runs to the bottom of the axis.
    low = np.maximum(errors - margins, axes.get_ylim()[0])
    axes.vlines(x, low, errors + margins, look["color"], linewidth=0.6)
    left_out = ~run["fitted"].values
    axes.plot(x[left_out], errors[left_out], **_NOT_FITTED)


def _continue_equal_steps(column: Column, runs: list[xr.Dataset]) -> None:
    """Extend each sound line of equal steps to the right, if adaptive ones lie there."""
    sound = [run for run in runs if run["order_resolved"] and not run["adaptive"]]
    if not sound or not any(run["adaptive"] for run in runs):
        return
    column.key("continued at the last slope", color=GUIDE, **_CONTINUED)
    if column.data.attrs["delta"] < 2:
        column.notes.append(
            "The dotted lines may be too low: with equal steps, the slope falls to δ/2 or less."
        )
    axes = column.axes[0]
    _, most_work = axes.get_xlim()
    for run in sound:
        fitted = run["fitted"].values
        work = run["work"].values[fitted][-2:]
        errors = run["error"].values[fitted][-2:]
        slope, _ = np.polyfit(np.log(work), np.log(errors), 1)
        last_error = errors[1] * (most_work / work[1]) ** slope
        color = look_of(run)["color"]
        axes.plot([work[1], most_work], [errors[1], last_error], color=color, **_CONTINUED)


def _write_notes(column: Column) -> None:
    """Say what the legend's numbers are, and name the reference."""
    data = column.data
    labels = [str(label) for label in data["scheme"].values]
    count = data.attrs["horizon"] / data.attrs["reference_longest_dt"]
    column.notes.append(
        "The legend gives each order against the steps. Dashed lines have adaptive steps. "
        f"Reference: {data.attrs['reference']}, in {count:,.0f} steps that it halves near zero."
    )
    if names := labels_with(labels, data["flattens"]):
        column.notes.append(
            f"The line of {names} flattens, perhaps because of its shortest step. To see, raise "
            "max_halvings."
        )
    note_bends(column)
    column.note_refusals()
