"""A moment over time, and its distance to the long-run value."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.results.sheet import (
    Column,
    Sheet,
    curve,
    linear_limits,
    log_axis,
    log_limits,
    noise_free_curve,
    shade_noise,
    typical,
)
from cirlab.results.style import GUIDE, Look, noise_free_look

MODEL: Look = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 3}
LONG_RUN: Look = {"color": GUIDE, "linestyle": (0, (1, 1.5)), "linewidth": 0.8}


def mean_reversion(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The mean over time, a column for each model."""
    return moment_figure(datasets, "first_moment", r"$\overline{X}_n$", r"\mu")


def moment_figure(datasets: Mapping[str, xr.Dataset], name: str, symbol: str, limit: str) -> Figure:
    """The moment `name` above, and its distance to `limit` below. The symbols are TeX."""
    sheet = Sheet({model: _alone(data, name) for model, data in datasets.items()}, [1.8, 2.0])
    for column in sheet.columns:
        _panels(column, name)
        column.axes[0].set_ylabel(f"sample {name.replace('_', ' ')} {symbol}")
        column.axes[1].set_ylabel(f"$|{symbol.strip('$')} - {limit}|$")
        column.key("model", **MODEL)
        column.key("long run", **LONG_RUN)
        column.key("noise-free", **noise_free_look())
        column.key_noise()
        column.note_refusals()
    return sheet.finish()


def _alone(data: xr.Dataset, name: str) -> xr.Dataset:
    """`cirlab.moments` returns both moments together, without their distances."""
    if "distance" in data:
        return data
    model = CIR.from_attributes(data.attrs)
    end = model.mu if name == "first_moment" else model.long_run_second_moment
    return data.assign(exact=data[f"{name}_exact"], long_run=end, distance=abs(data[name] - end))


def _panels(column: Column, name: str) -> None:
    (values, distances), data = column.axes, column.data
    times, limit = data["time"].values, data["long_run"].item()
    noise, every = typical(data[f"{name}_se"].values), max(1, len(times) // 8)
    log_axis(distances, "y")
    shown = np.append(column.in_scale("distance"), noise[-1] / 10)
    log_limits(distances, shown, least=np.nan_to_num(noise[-1]) / 50)
    linear_limits(values, column.in_scale(name), data["exact"], limit)

    for run in column.runs():
        se = run[f"{name}_se"].values
        curve(values, times, run[name].values, se, run, every)
        curve(distances, times, run["distance"].values, se, run, every)
        values.plot(times, noise_free_curve(run, name), **noise_free_look(run))
        distances.plot(times, noise_free_curve(run, name, limit), **noise_free_look(run))
        column.key_scheme(run, "off scale" * _leaves(values, run[name].values))

    values.plot(times, data["exact"].values, **MODEL)
    values.axhline(limit, **LONG_RUN)
    distances.plot(times, np.abs(data["exact"].values - limit), **MODEL)
    shade_noise(distances, times, noise)
    if abs(data["exact"].values[-1] - limit) > 0.01 * limit:
        column.notes += ["The model itself is still far from its long run; try a longer horizon."]
    for axes in column.axes:
        axes.set(xlabel="time $t$", xlim=(0, times[-1]))


def _leaves(axes: Axes, values: Floats) -> bool:
    low, high = axes.get_ylim()
    return bool(values.min() < low or values.max() > high)


def second_moment(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The second moment over time, a column for each model."""
    limit = r"(\mu^2 + \sigma^2\mu/2\alpha)"
    return moment_figure(datasets, "second_moment", r"$\overline{X^2_n}$", limit)
