"""The page on the regimes: the findings, the figures, the orders, and every marked point."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Status
from cirlab.base.formatting import order_with_error
from cirlab.experiments.regimes import BIASES, ORDERS
from cirlab.experiments.regimes.findings import deltas_in_words, findings
from cirlab.results.pages import Captions, render

# By order, the variable that it is the slope of.
_FITTED_TO = {"strong_order": "strong_gap", "weak_order": "weak_error"}


class _Mark(NamedTuple):
    """One scheme's points at which one result has the same unsound status.

    The template takes the fields in this order.
    """

    scheme: str
    result: str
    status: str
    #: The values of δ, in words.
    deltas: str
    #: The note of the first of these points.
    note: str


def regimes_page(data: xr.Dataset, images: Sequence[Path], captions: Captions) -> str:
    """The page as HTML, from the maps and the orders together."""
    return render(
        "regimes.html",
        images,
        captions,
        data=data,
        findings=findings(data),
        tables={name: _table(data, name) for name in ORDERS},
        marked=list(_marks(data)),
    )


def _table(data: xr.Dataset, name: str) -> dict[str, list[str]]:
    """The table of the order `name`: by scheme, the text of a cell for each δ."""
    orders = data[name].values
    errors = data[ORDERS[name]].values
    statuses = data[f"{name}_status"].values
    by_steps = data[_FITTED_TO[name]].values
    table = {}
    for row, label in enumerate(data["scheme"].values):
        cells = map(_cell_text, orders[row], errors[row], statuses[row], by_steps[row])
        table[str(label)] = list(cells)
    return table


def _cell_text(order: float, error: float, status: str, by_steps: Floats) -> str:
    if status == Status.SOUND:
        return order_with_error(order, error)
    if status == Status.BENDS:
        last_order = math.log2(by_steps[-2] / by_steps[-1])
        return f"{order_with_error(order, error)} (last {last_order:.1f})"
    return "–" if status == Status.NOT_APPLICABLE else status


def _marks(data: xr.Dataset) -> Iterator[_Mark]:
    """All the points that have no sound value."""
    titles = {name: f"long-run {words}" for name, words in BIASES.items()}
    titles |= {name: name.replace("_", " ") for name in ORDERS}
    for label in data["scheme"].values:
        for name, title in titles.items():
            statuses = data[f"{name}_status"].sel(scheme=label)
            notes = data[f"{name}_note"].sel(scheme=label)
            for status in sorted(
                set(statuses.values.flat) - {Status.SOUND, Status.EXACT, Status.BENDS}
            ):
                has_status = statuses == status
                by_delta = has_status.any("dt") if "dt" in has_status.dims else has_status
                yield _Mark(
                    scheme=label,
                    result=title,
                    status=status,
                    deltas=deltas_in_words(by_delta),
                    note=notes.values[has_status.values][0],
                )
