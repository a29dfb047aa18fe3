"""The orders against δ, and the maps of the long-run bias. Sizes are fixed, in inches."""

from collections.abc import Mapping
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
from cirlab.experiments.regimes import (
    BIASES,
    CHANGES_SIGN,
    EXACT,
    FAILED,
    LEAST_BIAS,
    NOT_APPLICABLE,
    NOT_CONVERGING,
    NOT_RESOLVED,
    ORDERS,
    SOUND,
    STEP_COUNTS,
)
from cirlab.model import CIR
from cirlab.results.sheet import log_axis
from cirlab.results.style import GUIDE, Look, literal, look_of, scheme_title

WIDTH = 7.4
DELTA = "δ = 4αμ/σ²"

# The models of the paper, whose experiments on moments take steps of 1/8.
_PAPER_POINTS = [(model.delta, model.alpha / 8) for model in starmap(CIR, PAPER_MODELS.values())]

_FELLER: Look = {"color": GUIDE, "linestyle": (0, (1, 1.5)), "linewidth": 0.8}
_BOUND: Look = {"color": "black", "linestyle": (0, (5, 2)), "linewidth": 1.1, "zorder": 6}
_MARK: Look = {"color": "black", "linestyle": "none", "markerfacecolor": "none"}
_PAPERS: Look = {**_MARK, "marker": "D", "markersize": 6, "markeredgewidth": 0.8}
_PAPERS["path_effects"] = [withStroke(linewidth=1.8, foreground="white")]  # to show on dark cells
_MARKS: dict[str, Look] = {
    EXACT: {**_MARK, "marker": "o", "markersize": 3},
    NOT_CONVERGING: {**_MARK, "marker": "x", "markersize": 3.2},
    FAILED: {**_MARK, "marker": "$!$", "markersize": 4.5},
}
_NO_VALUE = "#C8C8C8"
_HATCHED: Look = {"fill": False, "hatch": "////", "linewidth": 0, "edgecolor": "#333333"}
_UNITS = "depends on the units"

# A colour for each power of ten, of either sign, with white between.
_POWERS = 10.0 ** np.arange(round(np.log10(LEAST_BIAS)), 1)
_BOUNDS = np.concatenate([-_POWERS[::-1], _POWERS])
_SHADES = colormaps["RdBu_r"](np.linspace(0.02, 0.98, len(_BOUNDS) + 1))
_SHADES[len(_POWERS)] = 1
_NORM, _COLOURS = BoundaryNorm(_BOUNDS, len(_SHADES), extend="both"), ListedColormap(_SHADES)


def regimes_orders(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """Strong and weak orders side by side, each above rows for the points that have no slope."""
    runs = _runs(datasets, "strong_order")
    found = {status for run in runs for name in ORDERS for status in run[f"{name}_status"].values}
    rows = [s for s in (EXACT, CHANGES_SIGN, NOT_RESOLVED, NOT_CONVERGING, FAILED) if s in found]
    keys = [
        (Line2D([], [], **_look(run)), _title(run) + f", {_UNITS}" * bool(run["depends_on_units"]))
        for run in runs
    ]
    keys += [(Line2D([], [], **_BOUND), "bound δ/2"), (Line2D([], [], **_FELLER), "Feller's δ = 2")]
    across = max(1, int(WIDTH / (0.45 + 0.06 * max(len(text) for _, text in keys))))
    legend, strip = 0.16 * -(-len(keys) // across) + 0.3, 0.15 * len(rows)
    figure = Figure((WIDTH, legend + strip + 3.55))

    for left, (name, error) in zip((0.95, 4.3), ORDERS.items(), strict=True):
        factor = Z95 if error.endswith("_se") else 1
        axes = _panel(figure, left, legend + 0.45 + strip + 0.06, 3.0, 2.75)
        lowest = _panel(figure, left, legend + 0.45, 3.0, strip) if rows else axes
        for index, run in enumerate(runs):
            deltas, orders, bars = run["delta"].values, run[name].values, factor * run[error].values
            (line,) = axes.plot(deltas, orders, **_look(run))
            axes.vlines(deltas, orders - bars, orders + bars, line.get_color(), linewidth=0.6)
            # Each scheme stands a little aside, so that those at one δ do not hide each other.
            aside = 1.2 ** ((index + 0.5) / len(runs) - 0.5)
            for row, status in enumerate(rows):
                at = aside * deltas[run[f"{name}_status"].values == status]
                lowest.plot(at, np.full(len(at), row), **_look(run, linestyle="none"))
        if name == "strong_order":
            axes.plot(below_feller := np.geomspace(0.01, 2), below_feller / 2, **_BOUND)
        for each in {axes, lowest}:
            _delta_axis(each, runs[0]["delta"].values, labelled=each is lowest)
            each.axvline(2, **_FELLER)
            each.grid(axis="y", color="#EAEAEA", linewidth=0.6)
        axes.set(ylim=(0, 1.05 * max(1, axes.dataLim.y1)))
        axes.set_title(name.replace("_", " "), y=1)
        if rows:
            lowest.set_ylim(len(rows) - 0.4, -0.6)
            lowest.set_yticks(range(len(rows)), rows, fontsize=6.5)
            lowest.tick_params(axis="y", length=0, labelleft=name == "strong_order")
    top = legend / figure.get_figheight()
    figure.legend(
        *zip(*keys, strict=True), loc="upper center", bbox_to_anchor=(0.5, top), ncols=across
    )
    note = f"These are slopes over {STEP_COUNTS[0]} to {STEP_COUNTS[-1]} steps, and not limits."
    note += " A scheme has no point where it does not apply."
    figure.text(0.5, 0.06 / figure.get_figheight(), note, ha="center", fontsize=7)
    return figure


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
    keys |= {status: Line2D([], [], **mark) for status, mark in _MARKS.items()}
    if not any((run[f"{name}_status"] == FAILED).any() for run in runs for name in BIASES):
        del keys[FAILED]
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


def _look(run: xr.Dataset, **changes: Any) -> Look:
    look = look_of(run) | changes
    if run["depends_on_units"]:
        look = {"linestyle": (0, (1, 1))} | look | {"alpha": 0.45}
    if "markerfacecolor" in look:
        # Many lines coincide, and a marker with no fill lets those beneath it show.
        look |= {"markerfacecolor": "none", "markersize": 6}
    return look
