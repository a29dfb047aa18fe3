"""Weak errors against the step size."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cirlab.results.sheet import (
    Sheet,
    draw_errors,
    draw_guides,
    key_orders,
    log_limits,
    order_text,
    shade_noise,
    typical,
)
from cirlab.results.style import noise_free_look

WEAK = r"$|\mathrm{E}\,X_N - \mathrm{E}\,X(T)|$"


def weak_order(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The errors and their fitted orders, a column for each model."""
    sheet = Sheet(datasets, [2.7])
    for column in sheet.columns:
        draw_errors(column, column.axes[0], "error", WEAK)
        draw_guides(column, column.axes[0])
        key_orders(column)
    return sheet.finish()


def weak_estimators(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The plain estimates above those with the control variate."""
    sheet = Sheet(datasets, [1.9, 1.9])
    for column in sheet.columns:
        data = column.data
        shown = np.abs([*column.in_scale("error"), *column.in_scale("error_plain")])
        floors = [typical(data[f"{name}_se"].values) for name in ("error_plain", "error")]
        for axes, name, title, floor in zip(
            column.axes, ("error_plain", "error"), ("plain", "control variate"), floors, strict=True
        ):
            draw_errors(column, axes, name, f"{title}: {WEAK}")
            shade_noise(axes, data["dt"].values, floor)
            log_limits(axes, np.append(shown, floors), least=np.nanmax(shown, initial=0) * 1e-9)
        for run in column.runs():
            plain = f"{run['order_plain'].item():.2f} (noise)"
            if run["order_plain_resolved"]:
                plain = order_text(run, "order_plain")
            column.key_scheme(run, f"{plain} → {order_text(run)}")
        column.key("noise-free", **noise_free_look())
        column.key_noise()
        column.notes.append("Slopes: plain → with the control variate.")
        column.note_refusals()
    return sheet.finish()
