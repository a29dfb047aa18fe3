"""The orders against δ, and the maps of the long-run bias. Sizes are fixed, in inches."""

from collections.abc import Mapping, Sequence
from itertools import starmap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.formatting import Z95
from cirlab.experiments.audit.evidence import PAPER_MODELS
from cirlab.experiments.regimes import BIASES, LEAST_BIAS, ORDERS, STEP_COUNTS
from cirlab.model import CIR
from cirlab.results.sheet import log_axis
from cirlab.results.status import (
    ANOTHER_EQUATION,
    CHANGES_SIGN,
    EXACT,
    FAILED,
    INFINITE,
    NOT_APPLICABLE,
    NOT_CONVERGING,
    NOT_RESOLVED,
    SOUND,
    UNSTEADY,
)
from cirlab.results.style import GUIDE, Look, literal, look_of, scheme_title

WIDTH = 7.4
DELTA = "δ = 4αμ/σ²"

# The models of the paper, whose experiments on moments take steps of 1/8.
_PAPER_POINTS = [(model.delta, model.alpha / 8) for model in starmap(CIR, PAPER_MODELS.values())]

_FELLER: Look = {"color": GUIDE, "linestyle": (0, (1, 1.5)), "linewidth": 0.8}
_MARK: Look = {"color": "black", "linestyle": "none", "markerfacecolor": "none"}
_PAPERS: Look = {**_MARK, "marker": "D", "markersize": 6, "markeredgewidth": 0.8}
_PAPERS["path_effects"] = [withStroke(linewidth=1.8, foreground="white")]  # to show on dark cells
_MARKS: dict[str, Look] = {
    EXACT: {**_MARK, "marker": "o", "markersize": 3},
    NOT_CONVERGING: {**_MARK, "marker": "x", "markersize": 3.2},
    INFINITE: {**_MARK, "marker": r"$\infty$", "markersize": 6, "markeredgewidth": 0.3},
    NOT_RESOLVED: {**_MARK, "marker": "$?$", "markersize": 4.5, "markeredgewidth": 0.3},
    FAILED: {**_MARK, "marker": "$!$", "markersize": 4.5},
}
_NO_VALUE = "#C8C8C8"
_HATCHED: Look = {"fill": False, "hatch": "////", "linewidth": 0, "edgecolor": "#333333"}
_UNITS = "depends on the units"

# The rows for the points that have no slope.
_NO_SLOPE = {
    EXACT: "no error at all",
    CHANGES_SIGN: "the error changes sign",
    UNSTEADY: "the error falls unsteadily",
    NOT_RESOLVED: "no clear slope",
    NOT_CONVERGING: "does not converge",
    INFINITE: "E exp(−X) is infinite",
    ANOTHER_EQUATION: "solves another equation",
    FAILED: "failed",
}
_ROW_HEIGHT = 0.15
_MEASURED = {"strong_order": "of the paths", "weak_order": "of E exp(−X)"}

# A colour for each power of ten, of either sign, with white between.
_POWERS = 10.0 ** np.arange(round(np.log10(LEAST_BIAS)), 1)
_BOUNDS = np.concatenate([-_POWERS[::-1], _POWERS])
_SHADES = colormaps["RdBu_r"](np.linspace(0.02, 0.98, len(_BOUNDS) + 1))
_SHADES[len(_POWERS)] = 1
_NORM, _COLOURS = BoundaryNorm(_BOUNDS, len(_SHADES), extend="both"), ListedColormap(_SHADES)


def regimes_orders(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """Strong and weak orders side by side, each above rows for the points that have no slope."""
    runs = _runs(datasets, "strong_order")
    keys = [(Line2D([], [], **_look(run)), _title(run) + _caveat(run)) for run in runs]
    keys.append((Line2D([], [], **_FELLER), "Feller's δ = 2"))
    across = max(1, int(WIDTH / (0.45 + 0.06 * max(len(text) for _, text in keys))))
    legend = 0.16 * -(-len(keys) // across) + 0.12
    rows = {name: _rows_without_slope(runs, name) for name in ORDERS}
    strip = 2 * _ROW_HEIGHT * max(map(len, rows.values()))
    figure = Figure((WIDTH, legend + strip + 3.55))

    bottom = legend + 0.51 + strip
    for left, name in zip((0.45, 4.15), ORDERS, strict=True):
        panels = [_panel(figure, left, bottom, 3.15, 2.75)]
        _draw_orders(panels[0], runs, name)
        if rows[name]:
            height = 2 * _ROW_HEIGHT * len(rows[name])
            panels.append(_panel(figure, left, bottom - 0.06 - height, 3.15, height))
            _draw_rows(panels[1], runs, name, rows[name])
        for axes in panels:
            _delta_axis(axes, runs[0]["delta"].values, labelled=axes is panels[-1])
        panels[0].axvline(2, **_FELLER)
    top = legend / figure.get_figheight()
    figure.legend(
        *zip(*keys, strict=True), loc="upper center", bbox_to_anchor=(0.5, top), ncols=across
    )
    return figure


def _rows_without_slope(runs: Sequence[xr.Dataset], name: str) -> list[str]:
    found = {status for run in runs for status in run[f"{name}_status"].values}
    return [status for status in _NO_SLOPE if status in found]


def _draw_orders(axes: Axes, runs: Sequence[xr.Dataset], name: str) -> None:
    for run in runs:
        deltas, orders = run["delta"].values, run[name].values
        is_sampled = name == "strong_order" or run.get("sampled", False)
        bars = (Z95 if is_sampled else 1) * run[ORDERS[name]].values
        (line,) = axes.plot(deltas, orders, **_look(run))
        axes.vlines(deltas, orders - bars, orders + bars, line.get_color(), linewidth=0.6)
    axes.grid(axis="y", color="#EAEAEA", linewidth=0.6)
    axes.set(ylim=(0, 1.05 * max(1, axes.dataLim.y1)))
    steps = f"{STEP_COUNTS[0]} to {STEP_COUNTS[-1]} steps"
    axes.set_title(f"{name.replace('_', ' ')} {_MEASURED[name]}, over {steps}", y=1, fontsize=8.5)


def _draw_rows(axes: Axes, runs: Sequence[xr.Dataset], name: str, rows: Sequence[str]) -> None:
    """For each status, its words above a line with the points that have it."""
    for row, status in enumerate(rows):
        axes.axhline(row, color="#EAEAEA", linewidth=0.6, zorder=0)
        place = axes.get_yaxis_transform()
        axes.text(0.015, row - 0.27, _NO_SLOPE[status], transform=place, fontsize=6.5)
        marked = [run for run in runs if (run[f"{name}_status"] == status).any()]
        for index, run in enumerate(marked):
            # Each scheme stands a little aside, so that those at one δ do not hide each other.
            aside = 1.2 ** ((index + 0.5) / len(marked) - 0.5)
            at = aside * run["delta"].values[run[f"{name}_status"].values == status]
            axes.plot(at, np.full(len(at), row), **_look(run, linestyle="none"))
    axes.set(ylim=(len(rows) - 0.65, -0.7), yticks=[])


def regimes_long_run(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """A row of three maps for each scheme, under one colour scale."""
    runs, tall, gap = _runs(datasets, "mean_bias"), 0.92, 0.44
    figure = Figure((WIDTH, height := 1.35 + len(runs) * (tall + gap) + 0.05))
    for row, run in enumerate(runs):
        bottom = height - 1.35 - tall - row * (tall + gap)
        for column, (name, words) in enumerate(BIASES.items()):
            axes = _panel(figure, 0.62 + 2.26 * column, bottom, 2.14, tall)
            _map(axes, run, name)
            title = f"{_title(run)}: {words}"
            if run.get("sampled", False):
                title += ", sampled"
            if _is_inconsistent(run):
                title += f" ({ANOTHER_EQUATION})"
            # A long label is set smaller, to stay over its own panel.
            axes.set_title(title, y=1, pad=3, fontsize=min(8.5, 270 / len(title)))
            axes.tick_params(labelleft=column == 0, labelsize=7, length=2, pad=2)
            axes.set(xlabel=DELTA if row == len(runs) - 1 else "", ylabel="" if column else "αΔ")

    bar = figure.colorbar(
        ScalarMappable(_NORM, _COLOURS),
        _panel(figure, 1.2, height - 0.42, 5.4, 0.13),
        orientation="horizontal",
    )
    bar.set_ticks(list(_BOUNDS), labels=[f"{100 * b:+g}%".replace("-", "−") for b in _BOUNDS])
    bar.ax.set_title("long-run bias, as a share of the exact value", y=1, pad=4)
    keys: dict[str, Any] = {NOT_APPLICABLE: Patch(color=_NO_VALUE)}
    for status, mark in _MARKS.items():
        if any((run[f"{name}_status"] == status).any() for run in runs for name in BIASES):
            keys[status] = Line2D([], [], **mark)
    keys["the paper's models"] = Line2D([], [], **_PAPERS)
    if any(run["depends_on_units"] for run in runs):
        keys[_UNITS] = Patch(**_HATCHED)
    anchor = (0.5, 1 - 0.72 / height)
    figure.legend(keys.values(), keys, loc="upper center", bbox_to_anchor=anchor, ncols=len(keys))
    return figure


def _map(axes: Axes, run: xr.Dataset, name: str) -> None:
    deltas, dts, status = run["delta"].values, run["dt"].values, run[f"{name}_status"].values
    shown = np.ma.masked_where(~np.isin(status, [SOUND, EXACT]), run[name].values)
    across, upwards = _edges(deltas), _edges(dts)
    axes.pcolormesh(across, upwards, shown.T, norm=_NORM, cmap=_COLOURS)
    for kind, mark in _MARKS.items():
        columns, rows = np.nonzero(status == kind)
        axes.plot(deltas[columns], dts[rows], **mark)
    axes.plot(*zip(*_PAPER_POINTS, strict=True), **_PAPERS)
    if run["depends_on_units"]:
        axes.axvspan(across[0], across[-1], **_HATCHED)
    _delta_axis(axes, deltas)
    log_axis(axes, "y", 2)
    axes.yaxis.set_major_formatter(lambda dt, _: f"1/{1 / dt:g}" if dt < 1 else f"{dt:g}")
    axes.set(ylim=upwards[[0, -1]], facecolor=_NO_VALUE)
    axes.spines[:].set_visible(True)


def _runs(datasets: Mapping[str, xr.Dataset], name: str) -> list[xr.Dataset]:
    """Each scheme's results, from the one dataset that has the variable `name`."""
    data, *others = (each for each in datasets.values() if name in each)
    if others:
        raise CirlabError("a result of regimes fills a whole figure; plot one at a time")
    return [data.isel(scheme=row) for row in range(data.sizes["scheme"])]


def _panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    box = np.array([left, bottom, width, height]) / np.tile(figure.get_size_inches(), 2)
    return figure.add_axes(tuple(box))


def _edges(values: Floats) -> Floats:
    """Those of cells around `values` on a logarithmic axis. The outer ones are at least √2 away."""
    return np.sqrt(np.append(values[0] / 2, values) * np.append(values, 2 * values[-1]))


def _delta_axis(axes: Axes, deltas: Floats, labelled: bool = True) -> None:
    log_axis(axes, "x", 2)
    axes.xaxis.set_major_formatter(lambda delta, _: f"{delta:g}" if labelled else "")
    axes.set(xlim=_edges(deltas)[[0, -1]], xlabel=DELTA if labelled else "")


def _title(run: xr.Dataset) -> str:
    return literal(scheme_title(run))


def _is_inconsistent(run: xr.Dataset) -> bool:
    return "inconsistency" in run and bool(run["inconsistency"].item())


def _caveat(run: xr.Dataset) -> str:
    """What a legend adds to a scheme's title."""
    if _is_inconsistent(run):
        return f", {ANOTHER_EQUATION}"
    return f", {_UNITS}" if run["depends_on_units"] else ""


def _look(run: xr.Dataset, **changes: Any) -> Look:
    look = look_of(run) | changes
    if run["depends_on_units"]:
        look = {"linestyle": (0, (1, 1))} | look | {"alpha": 0.45}
    if "markerfacecolor" in look:
        # Many lines coincide, and a marker with no fill lets those beneath it show.
        look |= {"markerfacecolor": "none", "markersize": 6}
    return look
