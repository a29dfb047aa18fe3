"""Brings a dataset of an earlier format up to today's. It only ever adds variables."""

import json

import numpy as np
import xarray as xr

from cirlab.base.errors import CirlabError
from cirlab.base.provenance import FORMAT_VERSION
from cirlab.results.labelling import variable
from cirlab.results.noise_free import computed


def migrated(data: xr.Dataset) -> xr.Dataset:
    """`data` in today's format."""
    version = data.attrs.get("format_version")
    if version == 1:
        return _from_1(data).assign_attrs(format_version=2)
    if version != FORMAT_VERSION:
        raise CirlabError(
            f"its format version is {version}; this cirlab reads 1 to {FORMAT_VERSION}"
        )
    return data


def _from_1(data: xr.Dataset) -> xr.Dataset:
    """Format 1 had no quadrature, so its noise-free values are NaN and all else is sampled."""
    if "cost" in data and "work" not in data:
        # Its costs were all timed. Only their ratios matter to a choice.
        work = data["cost"].values / np.nanmin(data["cost"].values, initial=np.inf)
        data = data.assign(work=variable("scheme dt", work, "cost of a path, over the least"))
    if "mean_bias" in data:
        return _comparison_from_1(data)

    names = [name for name in ("first_moment", "second_moment") if name in data]
    names += [f"{name}_limit" for name in names]
    for name in ["error", "order"] if "error_plain" in data else names:
        unknown = np.full(data[name].shape, np.nan)
        dimensions = " ".join(map(str, data[name].dims))
        data = data.assign(computed(f"{name}_noise_free", dimensions, unknown, unknown, name))
        data["disagreement"] = variable("scheme", np.zeros(len(unknown)), "not measured")
    return data


def _comparison_from_1(data: xr.Dataset) -> xr.Dataset:
    quantities: dict[str, dict[str, object]] = {
        name: {
            "variable": f"{name}_bias",
            "title": name.replace("_", " "),
            "scale": data[f"exact_{name}"].item(),
        }
        for name in ("mean", "variance", "bond_price")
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
    return data.assign(
        {
            f"{label}_note": variable("scheme dt", notes, "why a value is NaN")
            for label in quantities
        },
    ).assign_attrs(method="monte_carlo", quantities=json.dumps(quantities))
