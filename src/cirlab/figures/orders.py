"""Errors against the step size."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirlab.figures.sheet import Column, Sheet, curve, log_axis, log_limits, shade_noise, typical
from cirlab.figures.style import GUIDE, closed_form_look, look

STEP = r"step size $\Delta$"
WEAK = r"$|\mathrm{E}\,X_N - \mathrm{E}\,X(T)|$"
GUIDES = {0.5: ("slope ½", (0, (1, 1.5))), 1.0: ("slope 1", (0, (5, 2)))}


def weak_order(datasets: Mapping[str, xr.Dataset]) -> Figure:
    sheet = Sheet(datasets, [2.7])
    for column in sheet.columns:
        _errors(column, column.axes[0], "error", WEAK)
        _guides(column, column.axes[0])
        _key_orders(column)
    return sheet.finish()


def weak_estimators(datasets: Mapping[str, xr.Dataset]) -> Figure:
    sheet = Sheet(datasets, [1.9, 1.9])
    for column in sheet.columns:
        data = column.data
        shown = np.abs([data["error"].values, data["error_plain"].values])
        floors = [typical(data[f"{name}_se"].values) for name in ("error_plain", "error")]
        for axes, name, title, floor in zip(
            column.axes, ("error_plain", "error"), ("plain", "control variate"), floors, strict=True
        ):
            _errors(column, axes, name, f"{title}: {WEAK}")
            shade_noise(axes, data["dt"].values, floor)
            log_limits(axes, np.append(shown, floors), least=np.nanmax(shown, initial=0) * 1e-9)
        for run in column.runs():
            plain = f"{run['order_plain'].item():.2f} (noise)"
            if run["order_plain_resolved"]:
                plain = _order(run, "order_plain")
            column.key_scheme(run, f"{plain} → {_order(run)}")
        column.key("closed form", **closed_form_look())
        column.key_noise()
        column.notes.append("Slopes: plain → with the control variate.")
        column.note_refusals()
    return sheet.finish()


def strong_order(datasets: Mapping[str, xr.Dataset]) -> Figure:
    sheet = Sheet(datasets, [2.5, 1.35])
    for column in sheet.columns:
        (errors, slopes), data = column.axes, column.data
        _errors(column, errors, "error", r"$\mathrm{E}\,|X_N - X_{\mathrm{ref}}(T)|$")
        _guides(column, errors)
        for run in column.runs():
            slope, se = run["local_order"].values, run["local_order_se"].values
            curve(slopes, run["dt_between"].values, slope, se, int(run["style"]))
        for level, (_, dashes) in GUIDES.items():
            slopes.axhline(level, color=GUIDE, linestyle=dashes, linewidth=0.8)
        log_axis(slopes, "x", 2)
        slopes.set(xlabel=STEP, ylabel="local slope", xlim=errors.get_xlim())
        _key_orders(column)
        reference, steps = (
            data.attrs["reference"],
            data.attrs["horizon"] / data.attrs["reference_dt"],
        )
        column.notes.append(f"Reference: {reference}, in {steps:,.0f} steps.")
        if "reference_error" in data:
            shade_noise(errors, data["dt"].values, data["reference_error"].values / 2)
            column.key_noise("reference's error")
            column.notes.append(data.attrs["warning"])
    return sheet.finish()


def _errors(column: Column, axes: Axes, name: str, label: str) -> None:
    dts, sizes = column.data["dt"].values, np.abs(column.data[name].values)
    log_axis(axes, "x", 2)
    log_axis(axes, "y")
    # An error that is only rounding would squeeze every other line into a corner.
    least = np.nanmax(sizes, initial=0) * 1e-9
    log_limits(axes, sizes[sizes > least] / [[3], [1]])
    axes.set(xlabel=STEP, ylabel=label, xlim=(dts[-1] / 1.3, dts[0] * 1.3))
    for run in column.runs():
        style = int(run["style"])
        curve(axes, dts, np.abs(run[name].values), run[f"{name}_se"].values, style)
        if "error_closed_form" in run:
            exact = np.abs(run["error_closed_form"].values)
            axes.plot(dts, exact, **closed_form_look(look(style)["color"]))


def _guides(column: Column, axes: Axes) -> None:
    """Slope ½ runs above the data, and slope 1 below it."""
    dts, sizes = column.data["dt"].values, np.abs(column.data["error"].values)
    bottom, top = axes.get_ylim()
    for slope, (_, dashes) in GUIDES.items():
        heights = (sizes / dts**slope)[sizes > bottom]
        if heights.size:
            line = (1.6 * heights.max() if slope < 1 else heights.min() / 2) * dts**slope
            axes.plot(dts, line, color=GUIDE, linestyle=dashes, linewidth=0.8)
            top = max(top, 1.3 * line.max())
    axes.set_ylim(bottom, top)


def _key_orders(column: Column) -> None:
    for run in column.runs():
        column.key_scheme(run, _order(run))
    for text, dashes in GUIDES.values():
        column.key(text, color=GUIDE, linestyle=dashes, linewidth=0.8)
    if "error_closed_form" in column.data:
        column.key("closed form", **closed_form_look())
    column.note_refusals()


def _order(run: xr.Dataset, name: str = "order") -> str:
    if not run[f"{name}_resolved"]:
        return "within noise"
    # Rounded up, so that no uncertainty is shown as zero.
    return f"{run[name].item():.3f} ± {np.ceil(1000 * run[f'{name}_se'].item()) / 1000:.3f}"
