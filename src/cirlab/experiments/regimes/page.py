"""The page on the regimes: the findings, the figures, the orders, and every marked point."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import xarray as xr

from cirlab.base.formatting import order_with_error
from cirlab.experiments.regimes import BIASES, ORDERS
from cirlab.experiments.regimes.findings import deltas_in_words
from cirlab.results.pages import Captions, render
from cirlab.results.status import EXACT, NOT_APPLICABLE, SOUND


def regimes_page(data: xr.Dataset, images: Sequence[Path], captions: Captions) -> str:
    """The page as HTML, from the maps and the orders together."""
    findings = [line.split(": ", 1) for line in data.attrs["summary"].splitlines()]
    tables = {name: _table(data, name, error) for name, error in ORDERS.items()}
    marked = list(_marked(data))
    return render(
        "regimes.html", images, captions, data=data, findings=findings, tables=tables, marked=marked
    )


def _table(data: xr.Dataset, name: str, error: str) -> dict[str, list[str]]:
    """By scheme, the text of a cell for each δ."""

    def cell(value: float, width: float, status: str) -> str:
        if status == SOUND:
            return order_with_error(value, width)
        return "–" if status == NOT_APPLICABLE else status

    values = data[name].values
    widths = data[error].values
    statuses = data[f"{name}_status"].values
    table = {}
    for row, label in enumerate(data["scheme"].values):
        table[str(label)] = list(map(cell, values[row], widths[row], statuses[row]))
    return table


def _marked(data: xr.Dataset) -> Iterator[tuple[str, ...]]:
    """The scheme, the result, its status, the values of δ and the first note, for each mark."""
    titles = {name: f"long-run {words}" for name, words in BIASES.items()}
    for label in data["scheme"].values:
        for name in (*BIASES, *ORDERS):
            status, notes = (data[f"{name}_{end}"].sel(scheme=label) for end in ("status", "note"))
            for kind in sorted(set(status.values.flat) - {SOUND, EXACT}):
                found = status == kind
                where = deltas_in_words(found.any("dt") if "dt" in found.dims else found)
                title = titles.get(name, name.replace("_", " "))
                yield label, title, kind, where, notes.values[found.values][0]
