"""A moment over time, and its distance to the long-run value."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.results.drawing import (
    curve,
    linear_limits,
    log_axis,
    log_limits,
    noise_free_curve,
    shade_noise,
    typical,
)
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import GUIDE, Look, noise_free_look

MODEL: Look = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 3}
LONG_RUN: Look = {"color": GUIDE, "linestyle": (0, (1, 1.5)), "linewidth": 0.8}


def mean_reversion(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The mean over time, a column for each model."""
    return _figure(datasets, "first_moment", symbol=r"\overline{X}_n", limit_symbol=r"\mu")


def second_moment(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The second moment over time, a column for each model."""
    return _figure(
        datasets,
        "second_moment",
        symbol=r"\overline{X^2_n}",
        limit_symbol=r"(\mu^2 + \sigma^2\mu/2\alpha)",
    )


def _figure(
    datasets: Mapping[str, xr.Dataset], name: str, symbol: str, limit_symbol: str
) -> Figure:
    """The moment `name` above, and its distance to its long-run value below. Symbols are TeX."""
    with_distances = {model: _with_distance(data, name) for model, data in datasets.items()}
    sheet = Sheet(with_distances, heights=[1.8, 2.0])
    for column in sheet.columns:
        value_axes, distance_axes = column.axes
        _draw_panels(column, name)
        value_axes.set_ylabel(f"sample {name.replace('_', ' ')} ${symbol}$")
        distance_axes.set_ylabel(f"$|{symbol} - {limit_symbol}|$")
        column.key("model", **MODEL)
        column.key("long run", **LONG_RUN)
        column.key("noise-free", **noise_free_look())
        if not column.main_panel_only:
            column.key_noise()
        column.note_refusals()
    return sheet.finish()


def _with_distance(data: xr.Dataset, name: str) -> xr.Dataset:
    """Add what a dataset from `cirlab.moments` lacks, since it holds both moments together."""
    if "distance" in data:
        return data
    model = CIR.from_attributes(data.attrs)
    limit = model.mu if name == "first_moment" else model.long_run_second_moment
    return data.assign(
        exact=data[f"{name}_exact"],
        long_run=limit,
        distance=abs(data[name] - limit),
    )


def _draw_panels(column: Column, name: str) -> None:
    """Set the limits of both panels, and draw the schemes, the model and the noise in them."""
    value_axes, distance_axes = column.axes
    times = column.data["time"].values
    exact = column.data["exact"].values
    limit = column.data["long_run"].item()
    noise = typical(column.data[f"{name}_se"].values)

    log_axis(distance_axes, "y")
    # The axis reaches a little way into the noise.
    shown = np.append(column.in_scale("distance"), noise[-1] / 10)
    log_limits(distance_axes, shown, least=np.nan_to_num(noise[-1]) / 50)
    linear_limits(value_axes, column.in_scale(name), exact, limit)

    for run in column.runs():
        _draw_scheme(column, run, name)

    value_axes.plot(times, exact, **MODEL)
    value_axes.axhline(limit, **LONG_RUN)
    distance_axes.plot(times, np.abs(exact - limit), **MODEL)
    shade_noise(distance_axes, times, noise)
    if abs(exact[-1] - limit) > 0.01 * limit:
        column.notes += ["The model itself is still far from its long run; try a longer horizon."]
    for axes in column.axes:
        axes.set(xlabel="time $t$", xlim=(0, times[-1]))


def _draw_scheme(column: Column, run: xr.Dataset, name: str) -> None:
    """One scheme's sampled and noise-free curves in both panels, and its line in the legend."""
    value_axes, distance_axes = column.axes
    times = run["time"].values
    values = run[name].values
    se = run[f"{name}_se"].values
    limit = run["long_run"].item()
    marker_spacing = max(1, len(times) // 8)
    curve(value_axes, times, values, se=se, run=run, every=marker_spacing)
    curve(distance_axes, times, run["distance"].values, se=se, run=run, every=marker_spacing)
    value_axes.plot(times, noise_free_curve(run, name), **noise_free_look(run))
    distance_axes.plot(times, noise_free_curve(run, name, target=limit), **noise_free_look(run))
    column.key_scheme(run, "off scale" if _is_off_scale(value_axes, values) else "")


def _is_off_scale(axes: Axes, values: Floats) -> bool:
    low, high = axes.get_ylim()
    return bool(values.min() < low or values.max() > high)
