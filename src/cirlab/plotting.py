"""The workflow's figure for any of our results."""

from collections.abc import Callable, Mapping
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
from cirlab.base.keywords import known_keywords
from cirlab.base.registry import resolve
from cirlab.model import CIR
from cirlab.pipeline.records import figure_records
from cirlab.results.migrations import migrated
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import COLOURS, NOISE, Look, missing_letters, styled
from cirlab.results.users_axes import drawing_into

PATHS_DRAWN = 20
MODEL: Look = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 3}

# How an axis names simulated values, by their long name.
_NAMES: dict[Any, str] = {
    "price": "price",
    "discount": "discount factor",
    "variance": "variance $X$",
    "rate": "rate $X$",
}

# Draws a figure, with a column for each dataset under its title.
_Draw = Callable[[Mapping[str, xr.Dataset]], Figure]


@known_keywords("plot")
def plot(
    result: Any,
    figure: str | None = None,
    *,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """Draw a result.

    Args:
        result: Paths from `simulate`, `simulate_heston` or `simulate_short_rate`; a dataset from an
            experiment, or opened from `results/`; or an advice. A mapping of titles to results of
            one kind gives a column for each.
        figure: Which figure, if the dataset has two: "weak_estimators" for `weak_order`,
            "second_moment" for `moments`, or "regimes_long_run" for `regimes`.
        ax: Axes of your own. They get the main panel and a short legend, but no notes.
        labels: By a scheme's label, its text in the legend. Only this may hold $mathematics$.

    Returns:
        A matplotlib figure, to show in a notebook or to save with its `savefig`. With `ax`, it is
        the figure that holds them.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> figure = cirlab.plot(cirlab.simulate(model, "exact", steps=50, paths=200, seed=1))
        >>> figure.axes[0].get_xlabel()
        'time $t$'
    """
    datasets = {title: _dataset(item) for title, item in _by_title(result).items()}
    choices = _figures_for(datasets)
    if not choices:
        raise CirlabError("there is no one figure for this; pass whole results of one kind")
    if figure is None:
        figure = next(iter(choices))
    draw = choices[checks.one_of("figure for this result", figure, choices)]
    if ax is not None:
        _require_one_panel(ax, datasets)

    with styled(), drawing_into(ax):
        if labels is not None:
            datasets = _with_given_titles(datasets, labels)
        try:
            drawn = draw(datasets)
            drawn.draw_without_rendering()  # ticks take their style when they are first drawn
        except CirlabError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            problem = f"it lacks something that the figure needs ({error!r})"
            raise CirlabError(f"cannot plot this: {problem}; pass a whole result") from error
        texts = (ax or drawn).findobj(Text)
        font_problem = missing_letters(text.get_text() for text in texts)
    if font_problem:
        warn(font_problem)
    if ax is None:
        drawn.set_dpi(150)
    return drawn


def _require_one_panel(ax: object, datasets: Mapping[str, xr.Dataset]) -> None:
    if not isinstance(ax, Axes):
        raise CirlabError(f"ax must be one matplotlib Axes, not this {type(ax).__name__}")
    if len(datasets) > 1:
        raise CirlabError("ax holds one result; call plot for each, with axes of its own")


def _with_given_titles(datasets: Mapping[str, xr.Dataset], labels: object) -> dict[str, xr.Dataset]:
    """The datasets with the variable `given_title`, which is "" for a scheme with no entry."""
    if not isinstance(labels, Mapping):
        raise CirlabError(f"labels must map schemes' labels to texts, not {labels!r}")
    if not all("scheme" in data.dims for data in datasets.values()):
        raise CirlabError("labels rename the schemes of an experiment, and this result has none")
    known = [str(label) for data in datasets.values() for label in data["scheme"].values]
    for label, text in labels.items():
        checks.one_of("scheme in labels", label, list(dict.fromkeys(known)))
        _require_drawable(label, text)
    titled = {}
    for name, data in datasets.items():
        titles = [labels.get(str(label), "") for label in data["scheme"].values]
        titled[name] = data.assign(given_title=("scheme", titles))
    return titled


def _require_drawable(label: str, text: object) -> None:
    if not (isinstance(text, str) and text):
        raise CirlabError(f"labels must give {label!r} a text, not {text!r}")
    try:
        Figure().text(0, 0, text).get_window_extent()
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise CirlabError(f"matplotlib cannot read the mathematics in {text!r}: {cause}") from None


def _by_title(result: Any) -> dict[str, Any]:
    """The results to draw, by the titles of their columns. A lone result has no title."""
    # A dataset is a mapping too, of its variables.
    is_mapping = isinstance(result, Mapping) and not isinstance(result, xr.Dataset)
    if is_mapping and result:
        return {str(title): item for title, item in result.items()}
    return {"": result}


def _figures_for(datasets: Mapping[str, xr.Dataset]) -> dict[str, _Draw]:
    """The figures that can show every one of these datasets, by name. The first is the default."""
    figures: dict[str, _Draw] = {}
    if all(map(_holds_paths, datasets.values())):
        figures["paths"] = paths
    for name, (_, record) in figure_records().items():
        if all(record.known_by in [*data, *data.attrs] for data in datasets.values()):
            figures[name] = resolve(record.function)
    return figures


def _dataset(result: Any) -> xr.Dataset:
    """One result as the dataset that its figure takes."""
    if isinstance(result, Advice):
        return result.data
    if isinstance(result, xr.DataArray) and _is_paths(result):
        result = result.to_dataset(name="x")
    if isinstance(result, xr.Dataset) and _holds_paths(result):
        kept = [name for name, values in result.items() if _is_paths(values)]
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
    variable_counts = {len(data) for data in datasets.values()}
    if len(variable_counts) > 1:
        raise CirlabError("these paths have different variables; pass results of one kind")
    (panels,) = variable_counts
    height = 2.7 if panels == 1 else 2.0
    sheet = Sheet(datasets, heights=[height] * panels)
    for column in sheet.columns:
        _draw_column(column)
    return sheet.finish()


def _draw_column(column: Column) -> None:
    """Draw one simulation's panels, with one legend and one note for them all."""
    variables = list(column.data.values())
    for axes, x in zip(column.axes, variables, strict=True):
        if x.sizes.get("time", 1) > 1:
            _over_time(column, axes, x)
        else:
            _histogram(column, axes, x)
    # The panels repeat one another's entries, so one is kept for each text.
    handles = {text: handle for handle, text in column.legend}
    column.legend = [(handle, text) for text, handle in handles.items()]

    run = column.data.attrs
    method = run["method"]
    if "rho" in run:
        method += f" with the {run['log_step']} log step, ρ = {run['rho']:g}"
    path_count = variables[-1].sizes.get("path", 1)
    column.notes.append(f"{method}, {path_count:,} paths.")


def _over_time(column: Column, axes: Axes, x: xr.DataArray) -> None:
    """Draw the first paths. If there are more, add the mean and the central 90% of all."""
    times = x["time"].values
    name = x.attrs.get("long_name")
    values = x.transpose(..., "time").values.reshape(-1, len(times))
    first_paths = values[:PATHS_DRAWN]
    axes.plot(times, first_paths.T, color=COLOURS[0], linewidth=0.5, alpha=0.6)
    column.key(f"the first {len(first_paths)} paths", color=COLOURS[0], linewidth=0.5)
    if len(values) > PATHS_DRAWN:
        low, high = np.quantile(values, [0.05, 0.95], axis=0)
        axes.fill_between(times, low, high, color=NOISE, zorder=0)
        axes.plot(times, values.mean(axis=0), color=COLOURS[2], linewidth=1.4)
        column.key_noise("central 90% of the paths")
        column.key("the mean of all", color=COLOURS[2], linewidth=1.4)
    # The model's mean holds for paths from its own x0. That of a price holds from any start.
    if "start" not in x.attrs or name == "price":
        axes.plot(times, _model_mean(x.attrs, times), **MODEL)
        column.key("the model's mean", **MODEL)
    axes.set(xlabel="time $t$", ylabel=_NAMES.get(name, "$X_t$"), xlim=(times[0], times[-1]))


def _model_mean(run: Mapping[Any, Any], times: Floats) -> ArrayLike:
    """The exact mean at these times, of the variable that has the attributes `run`."""
    name = run.get("long_name")
    if name == "price":
        spot = float(run["spot"])
        growth_rate = float(run["rate"] - run["dividend"])
        return spot * np.exp(growth_rate * times)
    model = CIR.from_attributes(run)
    if name == "discount":
        return model.bond_price(times)
    return model.mean(times)


def _histogram(column: Column, axes: Axes, x: xr.DataArray) -> None:
    """Draw the share of the paths in each bin, and the model's law if that is known."""
    time = x["time"].item()
    values = x.values.ravel()
    name = x.attrs.get("long_name")
    counts, edges = np.histogram(values, bins=60, range=(values.min(), np.quantile(values, 0.999)))
    axes.stairs(counts / values.size, edges, fill=True, color=COLOURS[0], alpha=0.5)
    column.key("the paths", color=COLOURS[0], linewidth=5, alpha=0.5)
    if "start" not in x.attrs and time > 0 and name not in ("price", "discount"):
        law = CIR.from_attributes(x.attrs).transition(time)
        # The first bin also takes the law's mass below it, which is large for a small δ.
        chances = np.diff(law.cdf(edges[1:]), prepend=0)
        axes.stairs(chances, edges, **MODEL)
        column.key("the model's law", **MODEL)
    axes.set(xlabel=f"{_NAMES.get(name, '$X$')} at time {time:g}", ylabel="share of paths")
