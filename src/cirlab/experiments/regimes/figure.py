"""The orders against δ, and the maps of the long-run bias. Sizes are fixed, in inches."""

import math
from collections.abc import Mapping, Sequence
from itertools import starmap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.estimate import Status
from cirlab.base.formatting import Z95
from cirlab.experiments.audit.evidence import PAPER_MODELS
from cirlab.experiments.regimes import BIASES, LEAST_BIAS, ORDERS, STEP_COUNTS
from cirlab.model import CIR
from cirlab.results.drawing import log_axis
from cirlab.results.style import GUIDE, Look, legend_title, look_of
from cirlab.results.users_axes import finish_panel, users_axes

WIDTH = 7.4
DELTA = "δ = 4αμ/σ²"

# δ and αΔ for the models of the paper, whose experiments on moments take steps of 1/8.
_PAPER_POINTS = [(model.delta, model.alpha / 8) for model in starmap(CIR, PAPER_MODELS.values())]

_FELLER: Look = {"color": GUIDE, "linestyle": (0, (1, 1.5)), "linewidth": 0.8}
_MARK: Look = {"color": "black", "linestyle": "none", "markerfacecolor": "none"}
_PAPERS: Look = {
    **_MARK,
    "marker": "D",
    "markersize": 6,
    "markeredgewidth": 0.8,
    "path_effects": [withStroke(linewidth=1.8, foreground="white")],  # to show on dark cells
}
_MARKS: dict[str, Look] = {
    Status.EXACT: {**_MARK, "marker": "o", "markersize": 3},
    Status.NOT_CONVERGING: {**_MARK, "marker": "x", "markersize": 3.2},
    Status.INFINITE: {**_MARK, "marker": r"$\infty$", "markersize": 6, "markeredgewidth": 0.3},
    Status.NOT_RESOLVED: {**_MARK, "marker": "$?$", "markersize": 4.5, "markeredgewidth": 0.3},
    Status.FAILED: {**_MARK, "marker": "$!$", "markersize": 4.5},
}
_BENDS: Look = {**_MARK, "marker": "s", "markersize": 9, "markeredgewidth": 0.5}
_NO_VALUE = "#C8C8C8"
_HATCHED: Look = {"fill": False, "hatch": "////", "linewidth": 0, "edgecolor": "#333333"}
_UNITS = "depends on the units"

# The rows for the points that have no slope.
_NO_SLOPE: dict[str, str] = {
    Status.EXACT: "no error at all",
    Status.CHANGES_SIGN: "the error changes sign",
    Status.UNSTEADY: "the error falls unsteadily",
    Status.NOT_RESOLVED: "no clear slope",
    Status.NOT_FALLING: "not falling at these steps",
    Status.NOT_CONVERGING: "does not converge",
    Status.INFINITE: "E exp(−X) is infinite",
    Status.ANOTHER_EQUATION: "solves another equation",
    Status.FAILED: "failed",
}
_ROW_HEIGHT = 0.3
_MEASURED = {"strong_order": "of the paths", "weak_order": "of E exp(−X)"}

# The maps' layout: the room above them for the colour scale and the legend, and then their rows.
_MAPS_HEADER = 1.35
_MAP_HEIGHT = 0.92
_MAP_GAP = 0.44

# A colour for each power of ten, of either sign, with white between.
_POWERS = 10.0 ** np.arange(round(np.log10(LEAST_BIAS)), 1)
_BOUNDS = np.concatenate([-_POWERS[::-1], _POWERS])
_SHADES = colormaps["RdBu_r"](np.linspace(0.02, 0.98, len(_BOUNDS) + 1))
_SHADES[len(_POWERS)] = 1  # white
_COLOURS = ListedColormap(_SHADES)
_NORM = BoundaryNorm(_BOUNDS, len(_SHADES), extend="both")


def regimes_orders(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """Strong and weak orders side by side, each above rows for the points that have no slope."""
    runs = _runs(datasets, "strong_order")
    labels = [legend_title(run) + _caveat(run) for run in runs]
    handles = [Line2D([], [], **_look(run)) for run in runs]
    labels.append("Feller's δ = 2")
    handles.append(Line2D([], [], **_FELLER))
    if any((run[f"{name}_status"] == Status.BENDS).any() for run in runs for name in ORDERS):
        labels.append("the slope bends")
        handles.append(Line2D([], [], **_BENDS))
    if axes := users_axes():
        _draw_main_panel(axes, runs)
        return finish_panel(axes, list(zip(handles, labels, strict=True)))

    key_width = 0.45 + 0.06 * max(map(len, labels))
    legend_columns = max(1, int(WIDTH / key_width))
    legend_height = 0.16 * math.ceil(len(labels) / legend_columns) + 0.12

    most_rows = max(len(_statuses_without_slope(runs, name)) for name in ORDERS)
    rows_height = _ROW_HEIGHT * most_rows
    figure = Figure((WIDTH, legend_height + rows_height + 3.55))
    bottom = legend_height + 0.51 + rows_height
    _draw_column(figure, runs, "strong_order", left=0.45, bottom=bottom)
    _draw_column(figure, runs, "weak_order", left=4.15, bottom=bottom)
    anchor = (0.5, legend_height / figure.get_figheight())
    figure.legend(handles, labels, loc="upper center", bbox_to_anchor=anchor, ncols=legend_columns)
    return figure


def _draw_main_panel(axes: Axes, runs: Sequence[xr.Dataset]) -> None:
    """The strong orders alone."""
    _draw_orders(axes, runs, "strong_order")
    _delta_axis(axes, runs[0]["delta"].values)
    axes.axvline(2, **_FELLER)
    axes.set_ylabel("strong order")


def _statuses_without_slope(runs: Sequence[xr.Dataset], name: str) -> list[str]:
    """The statuses of the order `name` that occur, and that need a row."""
    occurring = {status for run in runs for status in run[f"{name}_status"].values}
    return [status for status in _NO_SLOPE if status in occurring]


def _draw_column(
    figure: Figure, runs: Sequence[xr.Dataset], name: str, left: float, bottom: float
) -> None:
    """The panel of the order `name`, with its corner at (`left`, `bottom`), and its rows below."""
    deltas = runs[0]["delta"].values
    statuses = _statuses_without_slope(runs, name)
    axes = _panel(figure, left, bottom, width=3.15, height=2.75)
    _draw_orders(axes, runs, name)
    steps = f"{STEP_COUNTS[0]} to {STEP_COUNTS[-1]} steps"
    axes.set_title(f"{name.replace('_', ' ')} {_MEASURED[name]}, over {steps}", y=1, fontsize=8.5)
    _delta_axis(axes, deltas, labelled=not statuses)
    axes.axvline(2, **_FELLER)
    if statuses:
        height = _ROW_HEIGHT * len(statuses)
        row_axes = _panel(figure, left, bottom - 0.06 - height, width=3.15, height=height)
        _draw_rows(row_axes, runs, name, statuses)
        _delta_axis(row_axes, deltas)


def _draw_orders(axes: Axes, runs: Sequence[xr.Dataset], name: str) -> None:
    """A line for each scheme. Its bars are 95% intervals, or else the quadrature's errors."""
    for run in runs:
        deltas = run["delta"].values
        orders = run[name].values
        errors = run[ORDERS[name]].values
        is_sampled = name == "strong_order" or run["sampled"]
        bars = Z95 * errors if is_sampled else errors
        (line,) = axes.plot(deltas, orders, **_look(run))
        if (bends := run[f"{name}_status"].values == Status.BENDS).any():
            axes.plot(deltas[bends], orders[bends], **_BENDS)
        axes.vlines(deltas, orders - bars, orders + bars, colors=line.get_color(), linewidth=0.6)
    axes.grid(axis="y", color="#EAEAEA", linewidth=0.6)
    axes.set(ylim=(0, 1.05 * max(1, axes.dataLim.y1)))


def _draw_rows(axes: Axes, runs: Sequence[xr.Dataset], name: str, statuses: Sequence[str]) -> None:
    """For each status, its words above a line with the points that have it."""
    for row, status in enumerate(statuses):
        axes.axhline(row, color="#EAEAEA", linewidth=0.6, zorder=0)
        transform = axes.get_yaxis_transform()
        axes.text(0.015, row - 0.27, _NO_SLOPE[status], transform=transform, fontsize=6.5)
        marked = [run for run in runs if (run[f"{name}_status"] == status).any()]
        for index, run in enumerate(marked):
            has_status = run[f"{name}_status"].values == status
            # Each scheme stands a little aside, so that those at one δ do not hide each other.
            shift = 1.2 ** ((index + 0.5) / len(marked) - 0.5)
            deltas = shift * run["delta"].values[has_status]
            axes.plot(deltas, np.full(len(deltas), row), **_look(run, linestyle="none"))
    axes.set(ylim=(len(statuses) - 0.65, -0.7), yticks=[])


def regimes_long_run(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """A row of three maps for each scheme, under one colour scale."""
    if users_axes():
        raise CirlabError("the long-run maps have no main panel to draw into ax")
    runs = _runs(datasets, "mean_bias")
    row_height = _MAP_HEIGHT + _MAP_GAP
    height = _MAPS_HEADER + len(runs) * row_height + 0.05
    figure = Figure((WIDTH, height))
    for row, run in enumerate(runs):
        bottom = height - _MAPS_HEADER - _MAP_HEIGHT - row * row_height
        is_last_row = row == len(runs) - 1
        for column, name in enumerate(BIASES):
            axes = _panel(figure, 0.62 + 2.26 * column, bottom, width=2.14, height=_MAP_HEIGHT)
            _draw_map(axes, run, name)
            title = _map_title(run, name)
            # A long title is set smaller, to stay over its own panel.
            axes.set_title(title, y=1, pad=3, fontsize=min(8.5, 270 / len(title)))
            axes.tick_params(labelleft=column == 0, labelsize=7, length=2, pad=2)
            axes.set_xlabel(DELTA if is_last_row else "")
            axes.set_ylabel("αΔ" if column == 0 else "")

    _draw_colour_scale(figure, bottom=height - 0.42)
    keys = _map_keys(runs)
    anchor = (0.5, 1 - 0.72 / height)
    figure.legend(keys.values(), keys, loc="upper center", bbox_to_anchor=anchor, ncols=len(keys))
    return figure


def _draw_map(axes: Axes, run: xr.Dataset, name: str) -> None:
    """One scheme's bias `name` over δ and αΔ: a colour if it is sound, and a mark for a status."""
    deltas = run["delta"].values
    dts = run["dt"].values
    statuses = run[f"{name}_status"].values
    biases = np.ma.masked_where(~np.isin(statuses, [Status.SOUND, Status.EXACT]), run[name].values)
    delta_edges = _edges(deltas)
    dt_edges = _edges(dts)
    axes.pcolormesh(delta_edges, dt_edges, biases.T, norm=_NORM, cmap=_COLOURS)
    for status, mark in _MARKS.items():
        columns, rows = np.nonzero(statuses == status)
        axes.plot(deltas[columns], dts[rows], **mark)
    paper_deltas, paper_dts = zip(*_PAPER_POINTS, strict=True)
    axes.plot(paper_deltas, paper_dts, **_PAPERS)
    if run["depends_on_units"]:
        axes.axvspan(delta_edges[0], delta_edges[-1], **_HATCHED)
    _delta_axis(axes, deltas)
    log_axis(axes, "y", base=2)
    axes.yaxis.set_major_formatter(lambda dt, _: f"1/{1 / dt:g}" if dt < 1 else f"{dt:g}")
    axes.set(ylim=(dt_edges[0], dt_edges[-1]), facecolor=_NO_VALUE)
    axes.spines[:].set_visible(True)


def _map_title(run: xr.Dataset, name: str) -> str:
    title = f"{legend_title(run)}: {BIASES[name]}"
    if run["sampled"]:
        title += ", sampled"
    if run["inconsistency"].item():
        title += f" ({Status.ANOTHER_EQUATION})"
    return title


def _draw_colour_scale(figure: Figure, bottom: float) -> None:
    axes = _panel(figure, left=1.2, bottom=bottom, width=5.4, height=0.13)
    bar = figure.colorbar(ScalarMappable(_NORM, _COLOURS), cax=axes, orientation="horizontal")
    labels = [f"{100 * bound:+g}%".replace("-", "−") for bound in _BOUNDS]
    bar.set_ticks(list(_BOUNDS), labels=labels)
    axes.set_title("long-run bias, as a share of the exact value", y=1, pad=4)


def _map_keys(runs: Sequence[xr.Dataset]) -> dict[str, Artist]:
    """The maps' legend, by label. A status has its mark there only if some cell has it."""
    keys: dict[str, Artist] = {Status.NOT_APPLICABLE: Patch(color=_NO_VALUE)}
    for status, mark in _MARKS.items():
        if any((run[f"{name}_status"] == status).any() for run in runs for name in BIASES):
            keys[status] = Line2D([], [], **mark)
    keys["the paper's models"] = Line2D([], [], **_PAPERS)
    if any(run["depends_on_units"] for run in runs):
        keys[_UNITS] = Patch(**_HATCHED)
    return keys


def _runs(datasets: Mapping[str, xr.Dataset], name: str) -> list[xr.Dataset]:
    """Each scheme's results, from the one dataset that has the variable `name`."""
    data, *others = (dataset for dataset in datasets.values() if name in dataset)
    if others:
        raise CirlabError("a result of regimes fills a whole figure; plot one at a time")
    return [data.isel(scheme=row) for row in range(data.sizes["scheme"])]


def _panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """New axes, at a place given in inches."""
    box = np.array([left, bottom, width, height]) / np.tile(figure.get_size_inches(), 2)
    return figure.add_axes(tuple(box))


def _edges(values: Floats) -> Floats:
    """The edges of cells around rising `values`, halfway between them on a logarithmic axis."""
    below = np.append(values[0] / 2, values)
    above = np.append(values, 2 * values[-1])
    return np.sqrt(below * above)


def _delta_axis(axes: Axes, deltas: Floats, labelled: bool = True) -> None:
    edges = _edges(deltas)
    log_axis(axes, "x", base=2)
    axes.xaxis.set_major_formatter(lambda delta, _: f"{delta:g}" if labelled else "")
    axes.set(xlim=(edges[0], edges[-1]), xlabel=DELTA if labelled else "")


def _caveat(run: xr.Dataset) -> str:
    """What a legend adds to a scheme's title."""
    if run["inconsistency"].item():
        return f", {Status.ANOTHER_EQUATION}"
    return f", {_UNITS}" if run["depends_on_units"] else ""


def _look(run: xr.Dataset, **changes: Any) -> Look:
    """A scheme's usual look with `changes`. It is pale and dotted if it depends on the units."""
    look = look_of(run) | changes
    if run["depends_on_units"]:
        look.setdefault("linestyle", (0, (1, 1)))
        look["alpha"] = 0.45
    if "markerfacecolor" in look:
        # Many lines coincide, and a marker with no fill lets those beneath it show.
        look |= {"markerfacecolor": "none", "markersize": 6}
    return look
