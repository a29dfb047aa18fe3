"""Bias against cost, with the best schemes picked out."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cirlab.advice.choice import Advice, choose
from cirlab.advice.dataset import counts_of
from cirlab.advice.design import Goal
from cirlab.advice.tables import display_unit
from cirlab.base.formatting import Z95
from cirlab.results.sheet import Column, Sheet, log_axis
from cirlab.results.style import GUIDE, Look, literal, look

PICKED_OUT = 6

TOLERANCE: Look = {"color": GUIDE, "linestyle": (0, (5, 2)), "linewidth": 0.9}
OTHERS: Look = {"color": "#C4C4C4", "linewidth": 0.7, "zorder": 1}
RING: Look = {"marker": "o", "markersize": 12, "markerfacecolor": "none", "markeredgewidth": 1.2}
RING |= {"color": "black", "linestyle": "none", "zorder": 9}
CROSS: Look = RING | {"marker": "x", "markersize": 7}


def compare(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The bias that decides each dataset's goal, against the cost of a path."""
    sheet = Sheet(datasets, [3.2])
    for column in sheet.columns:
        data, label, ringed = column.data, "cost of a path, in steps of θ-Milstein", "the choice"
        if "work" not in data:
            steps = xr.DataArray(counts_of(data), dims="dt").where(data["applicable"])
            data, label = data.assign(work=steps.T, cost=steps.T), "steps"
            ringed = "fewest steps that pass"
        advice = choose(data, Goal(**json.loads(data.attrs.get("goal", "{}"))))
        if "goal" not in data.attrs:
            column.notes.append(
                f"The dataset holds no goal, so this is the default: {', '.join(advice.quantities)}"
                f" within {advice.goal.tolerance:.0%}."
            )
        log_axis(column.axes[0], "x", 2)
        log_axis(column.axes[0], "y")
        column.axes[0].set_xlabel(label)
        if advice.options:
            _panel(column, advice, ringed)
        else:
            column.axes[0].set(xlim=(1, 256), ylim=(0.01, 100))
            column.note_refusals()
    return sheet.finish()


def _panel(column: Column, advice: Advice, ringed: str) -> None:
    (axes,), data = column.axes, advice.data
    allowed = np.array([advice.goal.allowance(k, q.scale) for k, q in advice.quantities.items()])
    found = np.abs([quantity.bias(data) for quantity in advice.quantities.values()])
    found /= allowed[:, None, None, None]
    worst = np.nan_to_num(found[:, 0], nan=np.inf).argmax(axis=0)
    limit, title = 1.0, "largest |bias| over its tolerance"
    if len(allowed) == 1:
        ((label, quantity),) = advice.quantities.items()
        factor, unit = display_unit(advice, label, quantity)
        limit = factor * allowed[0]
        title = f"|bias| of the {literal(quantity.title)}{' (%)' if unit else ''}"
    sizes, errors = limit * np.take_along_axis(found, worst[None, None], axis=0)[0]

    work, leaders = data["work"].values, [o.scheme for o in advice.best_by_scheme[:PICKED_OUT]]
    shown = sizes[data.indexes["scheme"].get_indexer(leaders)]
    bottom = np.clip(np.nanmin(np.append(shown, limit)) / 2, limit / 300, limit / 10)
    top = np.clip(np.nanmax(np.append(shown, limit)) * 2, 10 * limit, 1e5 * limit)
    axes.set(ylabel=title, ylim=(bottom, top), xlim=(np.nanmin(work) / 1.3, np.nanmax(work) * 1.3))
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.axhspan(bottom, limit, color="#E8F5EF", linewidth=0, zorder=0)
    axes.axhline(limit, **TOLERANCE)

    heights = np.maximum(sizes, 1.15 * bottom)
    for rank, candidate in enumerate(advice.best_by_scheme):
        row = data.indexes["scheme"].get_loc(candidate.scheme)
        if rank >= PICKED_OUT:
            axes.plot(work[row], heights[row], **OTHERS)
            continue
        # Colours go by rank here, since six of many schemes could otherwise share one.
        style = look((0, 2, 3, 4, 5, 7)[rank])
        style |= {"zorder": 8 - rank, "markersize": 3.6 + 0.5 * rank}
        axes.plot(work[row], heights[row], **style)
        if data["sampled"].values[row]:
            low, high = np.maximum(sizes[row] + np.outer([-Z95, Z95], errors[row]), bottom)
            axes.vlines(work[row], low, high, colors=style["color"], linewidth=0.6)
        column.key(literal(candidate.scheme), **style)

    if len(advice.best_by_scheme) > PICKED_OUT:
        column.key("the other schemes", **OTHERS)
    column.key("tolerance", **TOLERANCE)
    lucky = [each for each in advice.options if each.lucky]
    for marked, name, mark in ([advice.choice], ringed, RING), (lucky, "passed over", CROSS):
        for each in filter(None, marked):
            at = data.indexes["scheme"].get_loc(each.scheme), data.indexes["dt"].get_loc(each.dt)
            axes.plot(work[at], heights[at], clip_on=False, **mark)
        if any(marked):
            column.key(name, **{**mark, "markersize": 7})
    if (shown < heights[data.indexes["scheme"].get_indexer(leaders)]).any():
        column.notes.append("Points on the bottom edge are smaller than shown.")
