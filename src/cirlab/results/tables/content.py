"""What a table of errors holds, whatever its format."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.base.errors import CirlabError
from cirlab.base.estimate import TRUSTED, Estimate, Status
from cirlab.results.datasets import disagrees, order_doubt
from cirlab.results.slopes import noise_free_order
from cirlab.results.tables.numbers import Rounded, rounded


class SchemeColumn(NamedTuple):
    """One scheme's numbers. An error is None where it has none, and so is an untrusted order."""

    label: str
    errors: list[Rounded | None]
    order: Rounded | None
    #: The order's status, or a few words on why it cannot be trusted.
    status: str
    #: The slope between the two shortest steps, if the line bends.
    last_order: Rounded | None


class Table(NamedTuple):
    """Errors by scheme and step size. `notes` are sentences on what the numbers are."""

    dts: list[float]
    columns: list[SchemeColumn]
    notes: list[str]
    noise_free: bool


def table_of(data: xr.Dataset, noise_free: bool) -> Table:
    """The table of a dataset of errors and orders."""
    if not {"error", "order", "order_status", "applicable"} <= set(data):
        raise CirlabError("a table needs a whole result of weak_order, strong_order or strong_work")
    if noise_free and "error_noise_free" not in data:
        raise CirlabError("only a result of weak_order has noise-free errors")
    _require_every_step(data)
    runs = [data]  # after `sel` of a single scheme
    if "scheme" in data.dims:
        runs = [data.isel(scheme=row) for row in range(data.sizes["scheme"])]
    column_of = _noise_free_column if noise_free else _sampled_column
    return Table(
        dts=data["dt"].values.tolist(),
        columns=list(map(column_of, runs)),
        notes=_notes(data, noise_free),
        noise_free=noise_free,
    )


def _require_every_step(data: xr.Dataset) -> None:
    """An order that was fitted to all the step sizes must not stand under only some of them."""
    sizes = data.sizes.get("dt", 0)
    if sizes < 2 or data.sizes.get("dt_between", sizes - 1) != sizes - 1:
        raise CirlabError(
            "the orders were fitted to other step sizes than these; pass them all, or run the "
            "experiment with only these"
        )


def _sampled_column(run: xr.Dataset) -> SchemeColumn:
    status = run["order_status"].item()
    is_trusted = status in TRUSTED
    return SchemeColumn(
        label=str(run["scheme"].item()),
        errors=_rounded(run["error"], run["error_se"]),
        order=rounded(run["order"].item(), run["order_se"].item()) if is_trusted else None,
        status=status if is_trusted else order_doubt(run),
        last_order=_last_order(status, run["last_order"].item(), run["last_order_se"].item()),
    )


def _noise_free_column(run: xr.Dataset) -> SchemeColumn:
    errors = run["error_noise_free"]
    widths = run["error_noise_free_error"]
    order = _noise_free_order(run)
    last = _noise_free_order(run.isel(dt=np.flatnonzero(errors.notnull())[-2:]))
    return SchemeColumn(
        label=str(run["scheme"].item()),
        errors=_rounded(errors, widths),
        order=rounded(order.value, order.error) if order.status in TRUSTED else None,
        status=order.status,
        last_order=_last_order(order.status, last.value, last.error),
    )


def _noise_free_order(run: xr.Dataset) -> Estimate:
    """The dataset holds this order too, but not its status."""
    sampled_status = Status(run["order_status"].item())
    if sampled_status in (Status.NOT_APPLICABLE, Status.ANOTHER_EQUATION, Status.INFINITE):
        return Estimate(status=sampled_status)
    if disagrees(run):
        return Estimate(status=Status.NOT_RESOLVED)
    errors = run["error_noise_free"].values
    return noise_free_order(run["dt"].values, errors, run["error_noise_free_error"].values)


def _last_order(status: str, value: float, error: float) -> Rounded | None:
    return rounded(value, error) if status == Status.BENDS else None


def _rounded(values: xr.DataArray, errors: xr.DataArray) -> list[Rounded | None]:
    pairs = zip(values.values.tolist(), errors.values.tolist(), strict=True)
    return [rounded(*pair) if np.isfinite(pair).all() else None for pair in pairs]


def _notes(data: xr.Dataset, noise_free: bool) -> list[str]:
    """What is measured, and on which model. A dataset's warning goes wherever its numbers go."""
    attrs = data.attrs
    meaning = data["error_noise_free" if noise_free else "error"].attrs["long_name"]
    names = ("alpha", "mu", "sigma", "x0", "horizon")
    model = ", ".join(f"{name} = {attrs[name]:g}" for name in names)
    title = attrs["title"]
    notes = [f"{title[:1].upper()}{title[1:]}: {meaning}.", f"The model has {model}."]
    if noise_free:
        notes.append("Brackets hold the quadrature's error estimate, in the last digits.")
    else:
        paths = int(attrs["paths"])
        notes.append(f"Brackets hold one standard error, in the last digits, on {paths:,} paths.")
    if "adaptive" in data and data["adaptive"].any():
        notes.append("An adaptive scheme's order is against its mean number of steps.")
    if warning := attrs.get("warning"):
        notes.append(warning)
    return notes
