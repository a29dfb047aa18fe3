"""The workflow's figure for any of our results."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text

from cirlab.advice.choice import Advice
from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.base.registry import resolve
from cirlab.model import CIR
from cirlab.pipeline.plan import figure_records
from cirlab.results.netcdf import migrated
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import COLOURS, NOISE, Look, literal, missing_letters, styled

PATHS_DRAWN = 20
MODEL: Look = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 3}


def plot(result: Any, figure: str | None = None) -> Figure:
    """Draw a result.

    Args:
        result: Paths from `simulate`; a dataset from an experiment, or opened from `results/`;
            or an advice. A mapping of titles to results of one kind gives a column for each.
        figure: Which figure, if the dataset has two: "weak_estimators" for `weak_order`, or
            "second_moment" for `moments`.

    Returns:
        A matplotlib figure, to show in a notebook or to save with its `savefig`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> figure = cirlab.plot(cirlab.simulate(model, "exact", steps=50, paths=200, seed=1))
        >>> figure.axes[0].get_xlabel()
        'time $t$'
    """
    several = isinstance(result, Mapping) and not isinstance(result, xr.Dataset) and result
    results = {str(title): item for title, item in result.items()} if several else {"": result}
    datasets = {title: _dataset(item) for title, item in results.items()}
    choices: dict[str, Any] = {"paths": paths} if all(map(_holds_paths, datasets.values())) else {}
    for name, (_, record) in figure_records().items():
        if all(record.known_by in [*data, *data.attrs] for data in datasets.values()):
            choices[name] = resolve(record.function)
    if not choices:
        raise CirlabError("there is no one figure for this; pass whole results of one kind")
    name = next(iter(choices)) if figure is None else figure
    draw = choices[checks.one_of("figure for this result", name, choices)]

    with styled():
        try:
            drawn: Figure = draw(datasets)
            drawn.draw_without_rendering()  # ticks take their style when they are first drawn
        except (LookupError, TypeError, ValueError) as error:
            problem = f"it lacks something that the figure needs ({error!r})"
            raise CirlabError(f"cannot plot this: {problem}; pass a whole result") from error
        problem = missing_letters(text.get_text() for text in drawn.findobj(Text))
    if problem:
        warnings.warn(problem, stacklevel=2)
    drawn.set_dpi(150)
    return drawn


def _dataset(result: Any) -> xr.Dataset:
    if isinstance(result, Advice):
        return result.data
    if isinstance(result, xr.DataArray) and "method" in result.attrs and "time" in result.coords:
        return result.to_dataset(name="x", promote_attrs=True)
    if isinstance(result, xr.Dataset) and _holds_paths(result):
        return _dataset(result["x"])
    if isinstance(result, xr.Dataset) and "format_version" in result.attrs:
        return migrated(result)
    raise CirlabError(f"cannot plot this {type(result).__name__}: it is not a result of cirlab's")


def _holds_paths(data: xr.Dataset) -> bool:
    return "x" in data and "time" in data.coords


def paths(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """A few paths over time, or a histogram if only the last values were recorded."""
    sheet = Sheet(datasets, [2.7])
    for column in sheet.columns:
        x = column.data["x"]
        (_over_time if "time" in x.dims else _histogram)(column, x)
        column.notes.append(f"{literal(x.attrs['method'])}, {x.sizes.get('path', 1):,} paths.")
    return sheet.finish()


def _over_time(column: Column, x: xr.DataArray) -> None:
    (axes,), times = column.axes, x["time"].values
    values = x.transpose(..., "time").values.reshape(-1, len(times))
    axes.plot(times, values[:PATHS_DRAWN].T, color=COLOURS[0], linewidth=0.5, alpha=0.6)
    column.key(f"the first {min(len(values), PATHS_DRAWN)} paths", color=COLOURS[0], linewidth=0.5)
    if len(values) > PATHS_DRAWN:
        axes.fill_between(times, *np.quantile(values, [0.05, 0.95], axis=0), color=NOISE, zorder=0)
        axes.plot(times, values.mean(axis=0), color=COLOURS[2], linewidth=1.4)
        column.key_noise("central 90% of the paths")
        column.key("their mean", color=COLOURS[2], linewidth=1.4)
    if "start" not in x.attrs:
        axes.plot(times, CIR.from_attributes(x.attrs).mean(times), **MODEL)
        column.key("the model's mean", **MODEL)
    axes.set(xlabel="time $t$", ylabel="$X_t$", xlim=(times[0], times[-1]))


def _histogram(column: Column, x: xr.DataArray) -> None:
    (axes,), time, values = column.axes, x["time"].item(), x.values.ravel()
    counts, edges = np.histogram(values, 60, (values.min(), np.quantile(values, 0.999)))
    axes.stairs(counts / values.size, edges, fill=True, color=COLOURS[0], alpha=0.5)
    column.key("the paths", color=COLOURS[0], linewidth=5, alpha=0.5)
    if "start" not in x.attrs and time > 0:
        # The first bin also takes the law's mass below it, which is large for a small δ.
        chances = CIR.from_attributes(x.attrs).transition(time).cdf(edges[1:])
        axes.stairs(np.diff(chances, prepend=0), edges, **MODEL)
        column.key("the model's law", **MODEL)
    axes.set(xlabel=f"$X$ at time {time:g}", ylabel="share of paths")
