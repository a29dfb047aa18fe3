"""Datasets of every released format, as today's."""

import json

import numpy as np
import xarray as xr

from cirlab.base import FORMAT_VERSION
from cirlab.base.errors import CirlabError
from cirlab.base.estimate import Status
from cirlab.base.units import NUMBER
from cirlab.results.averages import labels_with
from cirlab.results.datasets import computed, estimate, variable, with_warning

#: A variable with this attribute only stands in for one that its file lacked.
NOT_STORED = "not_stored"

# In format 2, a bias with these words in its note was sampled in place of a quadrature. Its error
# was then stored as so many standard errors.
_FELL_BACK_IN_2 = "so it was sampled"
_STANDARD_ERRORS_IN_2 = 4.5


def migrated(data: xr.Dataset) -> xr.Dataset:
    """`data` in today's format."""
    version = np.asarray(data.attrs.get("format_version")).tolist()
    if version not in range(1, FORMAT_VERSION + 1):
        raise CirlabError(
            f"its format version is {version}; this cirlab reads 1 to {FORMAT_VERSION}"
        )
    for migration in (_from_1, _from_2)[int(version) - 1 :]:
        data = migration(data)
    return data.assign_attrs(format_version=FORMAT_VERSION)


def _from_1(data: xr.Dataset) -> xr.Dataset:
    """Format 1 had no quadrature, so its noise-free values are NaN and all else is sampled."""
    if "cost" in data and "work" not in data:
        # Its costs were all timed. Only their ratios matter to a choice.
        work = data["cost"].values / np.nanmin(data["cost"].values, initial=np.inf)
        data = data.assign(work=variable("scheme dt", work, "cost of a path, over the least"))
    if "mean_bias" in data:
        return _comparison_from_1(data)

    if "error_plain" in data:
        names = ["error", "order"]
    else:
        moments = [name for name in ("first_moment", "second_moment") if name in data]
        names = moments + [f"{moment}_limit" for moment in moments]
    for name in names:
        unknown = np.full(data[name].shape, np.nan)
        dimensions = " ".join(map(str, data[name].dims))
        lacking = computed(f"{name}_noise_free", dimensions, unknown, unknown, name, units="")
        lacking["disagreement"] = variable("scheme", np.full(len(unknown), np.nan), "not measured")
        for values in lacking.values():
            values.attrs[NOT_STORED] = "format 1 had no quadrature"
        data = data.assign(lacking)
    return data


def _comparison_from_1(data: xr.Dataset) -> xr.Dataset:
    """Add what a comparison has gained since format 1, whose five quantities were all sampled."""
    quantities: dict[str, dict[str, object]] = {}
    for label in ("mean", "variance", "bond_price"):
        quantities[label] = {
            "variable": f"{label}_bias",
            "title": label.replace("_", " "),
            "scale": data[f"exact_{label}"].item(),
        }
    for label, name in (("law", "law_distance"), ("negative_fraction", "negative_fraction")):
        quantities[label] = {
            "variable": name,
            "title": label,
            "scale": 1,
            "sees_shape": label == "law",
        }
        data = data.assign({f"exact_{label}": variable("", 0.0, f"exact {label}")})
    notes = np.full(data["applicable"].shape, "")
    data = data.assign(sampled=variable("scheme", np.ones(len(notes), bool), "it was sampled"))
    for label in quantities:
        data[f"{label}_note"] = variable("scheme dt", notes, "why a value is NaN")
    return data.assign_attrs(method="monte_carlo", quantities=json.dumps(quantities))


def _from_2(data: xr.Dataset) -> xr.Dataset:
    """Format 2 gained variables as it went, so a file may lack any of them."""
    if "method" not in data:
        return data  # it holds no results of schemes
    schemes = data["method"].shape
    lacking = {"inconsistency": variable("scheme", np.full(schemes, ""), "not checked")}
    if "depends_on_units" in data:
        lacking["sampled"] = variable("scheme", np.full(schemes, False), "its biases are sampled")
    data = _with_defaults(data, lacking)
    if "order_resolved" in data:
        data = _orders_from_2(data)
    if "cost_stated" in data:
        data = _work_from_2(data)
    if "quantities" in data.attrs:
        data = _comparison_from_2(data)
    return data


def _orders_from_2(data: xr.Dataset) -> xr.Dataset:
    """Format 2 had no last slope, and at first no reason for an order that was not resolved."""
    statuses = np.where(data["order_resolved"], Status.SOUND, Status.NOT_RESOLVED)
    last = np.full((2, len(statuses)), np.nan)
    if "local_order" in data:
        # A row's levels come in order, so its last slope is the one that stays.
        for row, level in np.argwhere(data["local_order"].notnull().values):
            last[:, row] = data["local_order"][row, level], data["local_order_se"][row, level]
    slopes, slope_errors = last
    lacking = estimate("last_order", "scheme", slopes, slope_errors, "the last slope", NUMBER)
    lacking["order_status"] = variable("scheme", statuses, "whether order is sound")
    lacking["order_note"] = variable("scheme", np.full(len(statuses), ""), "why it is not")
    data = _with_defaults(data, lacking)
    status = data["order_status"]
    return data.assign(order_status=status.where(status != "does not converge", Status.NOT_FALLING))


def _work_from_2(data: xr.Dataset) -> xr.Dataset:
    """A scheme that stated no cost was not timed."""
    names = labels_with(data["scheme"].values, data["applicable"] & ~data["cost_stated"])
    return with_warning(data, f"The work of {names} is a guess.") if names else data


def _comparison_from_2(data: xr.Dataset) -> xr.Dataset:
    """Only a note said that a quadrature had given way to a sample."""
    for label, quantity in json.loads(data.attrs["quantities"]).items():
        if quantity.get("reference_steps"):
            continue  # it was sampled on coupled paths
        name = quantity["variable"]
        fell_back = data[f"{label}_note"].astype(str).str.contains(_FELL_BACK_IN_2)
        is_sampled = fell_back | data["sampled"]
        data = data.assign({f"{name}_sampled": is_sampled.assign_attrs(long_name="it is sampled")})
        for bias in (name, *(f"{label}_{unit}_bias" for unit in quantity.get("units", ()))):
            errors = data[f"{bias}_se"]
            data[f"{bias}_se"] = errors.where(~fell_back, errors / _STANDARD_ERRORS_IN_2)
    no_definitions = json.dumps({"payoffs": {}, "schemes": {}})
    return data.assign_attrs(definitions=data.attrs.get("definitions", no_definitions))


def _with_defaults(data: xr.Dataset, defaults: dict[str, xr.Variable]) -> xr.Dataset:
    return data.assign({name: values for name, values in defaults.items() if name not in data})
