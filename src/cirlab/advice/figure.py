"""Bias against cost, with the best schemes picked out."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirlab.advice.candidates import Candidate
from cirlab.advice.choice import Advice, choose
from cirlab.advice.dataset import counts_of
from cirlab.advice.design import Goal
from cirlab.advice.tables import display_unit
from cirlab.base.arrays import Floats
from cirlab.base.formatting import Z95
from cirlab.results.drawing import log_axis
from cirlab.results.sheet import Column, Sheet
from cirlab.results.style import GUIDE, Look, legend_title, literal, look
from cirlab.results.users_axes import UPPER_CORNERS

# The best schemes take these looks by rank, since their own looks could share a colour.
_LOOKS_BY_RANK = (0, 2, 3, 4, 5, 7)
PICKED_OUT = len(_LOOKS_BY_RANK)

TOLERANCE: Look = {"color": GUIDE, "linestyle": (0, (5, 2)), "linewidth": 0.9}
OTHERS: Look = {"color": "#C4C4C4", "linewidth": 0.7, "zorder": 1}
RING: Look = {"marker": "o", "markersize": 12, "markerfacecolor": "none", "markeredgewidth": 1.2}
RING |= {"color": "black", "linestyle": "none", "zorder": 9}
CROSS: Look = RING | {"marker": "x", "markersize": 7}
_IN_THE_KEY: Look = {"markersize": 7}


class _Biases(NamedTuple):
    """What the y axis shows: `sizes` by scheme and step, their 95% bars, and their `limit`."""

    sizes: Floats
    lows: Floats
    highs: Floats
    limit: float
    title: str


def compare(datasets: Mapping[str, xr.Dataset]) -> Figure:
    """The bias that decides each dataset's goal, against the cost of a path."""
    sheet = Sheet(datasets, [3.2])
    for column in sheet.columns:
        _draw_column(column)
    return sheet.finish()


def _draw_column(column: Column) -> None:
    """One dataset's panel. If it holds no costs, the numbers of steps stand in for them."""
    (axes,) = column.axes
    data = column.data
    if "work" in data:
        x_label = "cost of a path, in steps of θ-Milstein"
        choice_name = "the choice"
    else:
        steps = xr.DataArray(counts_of(data), dims="dt").where(data["applicable"])
        data = data.assign(work=steps.T, cost=steps.T)
        x_label = "steps"
        choice_name = "fewest steps that pass"
    goal = Goal(**json.loads(data.attrs.get("goal", "{}")))
    advice = choose(data, goal)
    if "goal" not in data.attrs:
        column.notes.append(
            f"The dataset holds no goal, so this is the default: {', '.join(advice.quantities)}"
            f" within {goal.tolerance:.0%}."
        )
    log_axis(axes, "x", 2)
    log_axis(axes, "y")
    axes.set_xlabel(x_label)
    if advice.options:
        _draw_candidates(column, advice, choice_name)
    else:
        axes.set(xlim=(1, 256), ylim=(0.01, 100))
        column.note_refusals()


def _draw_candidates(column: Column, advice: Advice, choice_name: str) -> None:
    (axes,) = column.axes
    data = advice.data
    work = data["work"].values
    biases = _deciding_biases(advice)
    rows = [data.indexes["scheme"].get_loc(best.scheme) for best in advice.best_by_scheme]
    picked_out = rows[:PICKED_OUT]
    bottom, top = _y_range(biases.sizes[picked_out], biases.limit)
    x_range = np.nanmin(work) / 1.3, np.nanmax(work) * 1.3
    axes.set(ylabel=biases.title, ylim=(bottom, top), xlim=x_range)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.axhspan(bottom, biases.limit, color="#E8F5EF", linewidth=0, zorder=0)
    axes.axhline(biases.limit, **TOLERANCE)

    # A bias below the axis is drawn just above its edge, so that edge must stay.
    column.legend_corners = UPPER_CORNERS
    heights = np.maximum(biases.sizes, 1.15 * bottom)
    for rank, row in enumerate(picked_out):
        style = look(_LOOKS_BY_RANK[rank])
        style |= {"zorder": 8 - rank, "markersize": 3.6 + 0.5 * rank}
        axes.plot(work[row], heights[row], **style)
        if data["sampled"].values[row] or advice.coupled:
            low, high = np.maximum([biases.lows[row], biases.highs[row]], bottom)
            axes.vlines(work[row], low, high, colors=style["color"], linewidth=0.6)
        label = advice.best_by_scheme[rank].scheme
        column.key(legend_title(data.isel(scheme=row), usual=label), **style)
    for row in rows[PICKED_OUT:]:
        axes.plot(work[row], heights[row], **OTHERS)
    if len(rows) > PICKED_OUT:
        column.key("the other schemes", **OTHERS)
    column.key("tolerance", **TOLERANCE)

    if advice.choice:
        _mark(axes, data, heights, [advice.choice], RING)
        column.key(choice_name, **RING | _IN_THE_KEY)
    if lucky := [candidate for candidate in advice.options if candidate.lucky]:
        _mark(axes, data, heights, lucky, CROSS)
        column.key("passed over", **CROSS | _IN_THE_KEY)
    if (biases.sizes[picked_out] < heights[picked_out]).any():
        column.notes.append("Points on the bottom edge are smaller than shown.")


def _deciding_biases(advice: Advice) -> _Biases:
    """For each candidate, the bias that is largest beside its tolerance.

    Several quantities are shown in tolerances, and a single one in the unit of its table.
    """
    quantities = advice.quantities
    allowed = {label: advice.allowed(label) for label in quantities}
    sizes = []
    errors = []
    for label, quantity in quantities.items():
        bias, error = quantity.bias(advice.data)
        sizes.append(np.abs(bias) / allowed[label])
        errors.append(np.abs(error) / allowed[label])
    margins = Z95 * np.array(errors)

    limit = 1.0
    title = "largest |bias| over its tolerance"
    if len(quantities) == 1:
        ((label, quantity),) = quantities.items()
        factor, unit = display_unit(advice, label, quantity)
        limit = factor * allowed[label]
        title = f"|bias| of the {literal(quantity.title)}{' (%)' if unit else ''}"
    # A smaller bias may be so uncertain that it sets the top of the bar.
    return _Biases(
        sizes=limit * np.max(sizes, axis=0),
        lows=limit * np.max(sizes - margins, axis=0),
        highs=limit * np.max(sizes + margins, axis=0),
        limit=limit,
        title=title,
    )


def _y_range(sizes: Floats, limit: float) -> tuple[float, float]:
    """Wide enough for `sizes`, within reason, and at least a decade to each side of `limit`."""
    shown = np.append(sizes, limit)
    bottom = np.clip(np.nanmin(shown) / 2, limit / 300, limit / 10)
    top = np.clip(np.nanmax(shown) * 2, 10 * limit, 1e5 * limit)
    return bottom, top


def _mark(
    axes: Axes, data: xr.Dataset, heights: Floats, candidates: Sequence[Candidate], mark: Look
) -> None:
    """Draw a mark on each candidate's point. `heights` are by scheme and step size."""
    for candidate in candidates:
        row = data.indexes["scheme"].get_loc(candidate.scheme)
        level = data.indexes["dt"].get_loc(candidate.dt)
        axes.plot(data["work"].values[row, level], heights[row, level], clip_on=False, **mark)
