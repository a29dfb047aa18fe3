"""The page on the regimes: the findings, the figures, the orders, and every marked point."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from cirlab.base.estimate import TRUSTED, Status
from cirlab.base.formatting import order_with_error
from cirlab.experiments.regimes import BIASES, ORDERS
from cirlab.experiments.regimes.findings import deltas_in_words, findings
from cirlab.results.pages import Captions, render
from cirlab.results.slopes import noise_free_order

_UNMARKED = {*TRUSTED, Status.EXACT}

# By order: the variable that it is the slope of, and that variable's error.
_FITTED_TO = {
    "strong_order": ("strong_gap", "strong_gap_se"),
    "weak_order": ("weak_error", "weak_error_error"),
}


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
    table = {}
    for row, label in enumerate(data["scheme"].values):
        points = [data.isel(scheme=row, delta=place) for place in range(data.sizes["delta"])]
        table[str(label)] = [_cell_text(point, name) for point in points]
    return table


def _cell_text(point: xr.Dataset, name: str) -> str:
    status: str = point[f"{name}_status"].item()
    if status not in TRUSTED:
        return "–" if status == Status.NOT_APPLICABLE else status
    order = order_with_error(point[name].item(), point[ORDERS[name]].item())
    if status == Status.SOUND:
        return order
    values, errors = (point[each].values[-2:] for each in _FITTED_TO[name])
    # The two errors are added, since their correlation is not stored.
    last = noise_free_order(1 / point["steps"].values[-2:], values, errors)
    return f"{order}, last {order_with_error(last.value, last.error)}"


def _marks(data: xr.Dataset) -> Iterator[_Mark]:
    """All the points that have no sound value."""
    titles = {name: f"long-run {words}" for name, words in BIASES.items()}
    titles |= {name: name.replace("_", " ") for name in ORDERS}
    for label in data["scheme"].values:
        for name, title in titles.items():
            statuses = data[f"{name}_status"].sel(scheme=label)
            notes = data[f"{name}_note"].sel(scheme=label)
            for status in sorted(set(statuses.values.flat) - _UNMARKED):
                has_status = statuses == status
                by_delta = has_status.any("dt") if "dt" in has_status.dims else has_status
                yield _Mark(
                    scheme=label,
                    result=title,
                    status=status,
                    deltas=deltas_in_words(by_delta),
                    note=notes.values[has_status.values][0],
                )
