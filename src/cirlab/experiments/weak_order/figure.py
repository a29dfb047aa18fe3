"""Weak errors against the step size."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cirlab.results.drawing import (
    draw_errors,
    draw_guides,
    key_orders,
    log_limits,
    order_text,
    shade_noise,
    typical,
)
from cirlab.results.measures import measure_of, weak_axis_label
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import noise_free_look


def weak_order(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The errors and their fitted orders, a column for each model."""
    sheet = Sheet(datasets, heights=[2.7])
    for column in sheet.columns:
        (axes,) = column.axes
        draw_errors(column, axes, name="error", label=weak_axis_label(column.data))
        draw_guides(column, axes)
        key_orders(column)
        _note_payoff(column)
    return sheet.finish()


def weak_estimators(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The plain estimates above those with the control variate."""
    sheet = Sheet(datasets, heights=[1.9, 1.9])
    for column in sheet.columns:
        _draw_estimators(column)
        for run in column.runs():
            column.key_scheme(run, f"{_plain_order_text(run)} → {order_text(run)}")
        column.key("noise-free", **noise_free_look())
        column.key_noise()
        column.notes.append("Slopes: plain → with the control variate.")
        column.note_refusals()
        _note_payoff(column)
    return sheet.finish()


def _note_payoff(column: Column) -> None:
    """Say what the axis means by f."""
    if measure_of(column.data)["payoff"] != "mean":
        column.notes.append(f"This is the {column.data.attrs['title']}.")


def _draw_estimators(column: Column) -> None:
    """A panel for each estimator, with its noise shaded. Both have the same vertical limits."""
    titles = {"error_plain": "plain", "error": "control variate"}
    label = weak_axis_label(column.data)
    noise = {name: typical(column.data[f"{name}_se"].values) for name in titles}
    sizes = np.abs(np.concatenate([column.in_scale(name) for name in titles]))
    shown = np.append(sizes, list(noise.values()))
    # An error below this is only rounding.
    least = np.nanmax(sizes, initial=0) * 1e-9
    for axes, name in zip(column.axes, titles, strict=True):
        draw_errors(column, axes, name, label=f"{titles[name]}: {label}")
        shade_noise(axes, column.data["dt"].values, noise[name])
        log_limits(axes, shown, least=least)


def _plain_order_text(run: xr.Dataset) -> str:
    """The slope of the plain estimates. It is shown even where it is only noise."""
    if run["order_plain_resolved"]:
        return order_text(run, "order_plain")
    return f"{run['order_plain'].item():.2f} (noise)"
