"""The workflow's figure for any of our results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike

from cirlab.advice.choice import Advice
from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, warn
from cirlab.base.registry import resolve
from cirlab.model import CIR
from cirlab.pipeline.records import figure_records
from cirlab.results.netcdf import migrated
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import COLOURS, NOISE, Look, literal, missing_letters, styled

PATHS_DRAWN = 20
MODEL: Look = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 3}

# How an axis names simulated values, by their long name.
_NAMES: dict[Any, str] = {"price": "price", "discount": "discount factor"}
_NAMES |= {"variance": "variance $X$", "rate": "rate $X$"}


def plot(result: Any, figure: str | None = None) -> Figure:
    """Draw a result.

    Args:
        result: Paths from `simulate`, `simulate_heston` or `simulate_short_rate`; a dataset from an
            experiment, or opened from `results/`; or an advice. A mapping of titles to results of
            one kind gives a column for each.
        figure: Which figure, if the dataset has two: "weak_estimators" for `weak_order`,
            "second_moment" for `moments`, or "regimes_long_run" for `regimes`.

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
        except CirlabError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            problem = f"it lacks something that the figure needs ({error!r})"
            raise CirlabError(f"cannot plot this: {problem}; pass a whole result") from error
        problem = missing_letters(text.get_text() for text in drawn.findobj(Text))
    if problem:
        warn(problem)
    drawn.set_dpi(150)
    return drawn


def _dataset(result: Any) -> xr.Dataset:
    if isinstance(result, Advice):
        return result.data
    if isinstance(result, xr.DataArray) and _is_paths(result):
        result = result.to_dataset(name="x")
    if isinstance(result, xr.Dataset) and _holds_paths(result):
        kept = [name for name, each in result.items() if _is_paths(each)]
        return result[kept].assign_attrs(result[kept[0]].attrs)
    if isinstance(result, xr.Dataset) and "format_version" in result.attrs:
        return migrated(result)
    raise CirlabError(f"cannot plot this {type(result).__name__}: it is not a result of cirlab's")


def _is_paths(values: xr.DataArray) -> bool:
    return "method" in values.attrs and "time" in values.coords


def _holds_paths(data: xr.Dataset) -> bool:
    return any(map(_is_paths, data.values()))


def paths(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """A panel for each variable: a few paths over time, or a histogram if it has only one time."""
    panels, *others = set(map(len, datasets.values()))
    if others:
        raise CirlabError("these paths have different variables; pass results of one kind")
    sheet = Sheet(datasets, [2.7 if panels == 1 else 2.0] * panels)
    for column in sheet.columns:
        for axes, x in zip(column.axes, column.data.values(), strict=True):
            (_over_time if x.sizes.get("time", 1) > 1 else _histogram)(column, axes, x)
        column.legend = list({text: (line, text) for line, text in column.legend}.values())
        run = column.data.attrs
        price = f" with the {run['log_step']} log step, ρ = {run['rho']:g}" if "rho" in run else ""
        column.notes.append(f"{literal(run['method'] + price)}, {x.sizes.get('path', 1):,} paths.")
    return sheet.finish()


def _over_time(column: Column, axes: Axes, x: xr.DataArray) -> None:
    times, name = x["time"].values, x.attrs.get("long_name")
    values = x.transpose(..., "time").values.reshape(-1, len(times))
    axes.plot(times, values[:PATHS_DRAWN].T, color=COLOURS[0], linewidth=0.5, alpha=0.6)
    column.key(f"the first {min(len(values), PATHS_DRAWN)} paths", color=COLOURS[0], linewidth=0.5)
    if len(values) > PATHS_DRAWN:
        axes.fill_between(times, *np.quantile(values, [0.05, 0.95], axis=0), color=NOISE, zorder=0)
        axes.plot(times, values.mean(axis=0), color=COLOURS[2], linewidth=1.4)
        column.key_noise("central 90% of the paths")
        column.key("the mean of all", color=COLOURS[2], linewidth=1.4)
    if "start" not in x.attrs or name == "price":
        axes.plot(times, _model_mean(x.attrs, times), **MODEL)
        column.key("the model's mean", **MODEL)
    axes.set(xlabel="time $t$", ylabel=_NAMES.get(name, "$X_t$"), xlim=(times[0], times[-1]))


def _model_mean(run: Mapping[Any, Any], times: Floats) -> ArrayLike:
    if run.get("long_name") == "price":
        return float(run["spot"]) * np.exp(float(run["rate"] - run["dividend"]) * times)
    model = CIR.from_attributes(run)
    return (model.bond_price if run.get("long_name") == "discount" else model.mean)(times)


def _histogram(column: Column, axes: Axes, x: xr.DataArray) -> None:
    time = x["time"].item()
    values = x.values.ravel()
    name = x.attrs.get("long_name")
    counts, edges = np.histogram(values, 60, (values.min(), np.quantile(values, 0.999)))
    axes.stairs(counts / values.size, edges, fill=True, color=COLOURS[0], alpha=0.5)
    column.key("the paths", color=COLOURS[0], linewidth=5, alpha=0.5)
    if "start" not in x.attrs and time > 0 and name not in ("price", "discount"):
        # The first bin also takes the law's mass below it, which is large for a small δ.
        chances = CIR.from_attributes(x.attrs).transition(time).cdf(edges[1:])
        axes.stairs(np.diff(chances, prepend=0), edges, **MODEL)
        column.key("the model's law", **MODEL)
    axes.set(xlabel=f"{_NAMES.get(name, '$X$')} at time {time:g}", ylabel="share of paths")
