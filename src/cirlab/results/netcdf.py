"""Datasets on disk, as <experiment>/<model>.nc, in every format that was released."""

import json
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cirlab.base import FORMAT_VERSION
from cirlab.base.errors import CirlabError, at
from cirlab.base.files import replacing
from cirlab.results.datasets import computed, variable

# One block of a disk, which is more than netCDF writes as it creates a file.
_TRIAL_BYTES = 4096


def write(path: Path, dataset: xr.Dataset) -> None:
    """Write the whole dataset, or no file at all."""
    encoding: dict[Hashable, dict[str, Any]] = {name: {} for name in dataset.variables}
    for name, values in dataset.variables.items():
        if name in dataset.coords:
            encoding[name]["_FillValue"] = None
        if values.dtype == np.int64:  # these count steps or schemes, so they are small
            encoding[name]["dtype"] = np.int32
    attributes = {name: _without_64_bits(value) for name, value in dataset.attrs.items()}
    with replacing(path) as draft:
        try:
            dataset.assign_attrs(attributes).to_netcdf(draft, engine="netcdf4", encoding=encoding)
        except PermissionError:
            # netCDF says this of any file that it cannot create. A plain write gets the true cause.
            draft.write_bytes(bytes(_TRIAL_BYTES))
            raise CirlabError(
                f"netCDF cannot create {path}; if its file system has no locks, set "
                "HDF5_USE_FILE_LOCKING=FALSE"
            ) from None


def _without_64_bits(value: object) -> object:
    """R warns of 64-bit integers. So one is stored in 32 bits, or else as a double, or as text."""
    if not isinstance(value, int | np.integer):
        return value
    size = abs(int(value))
    if size < 2**31:
        return np.int32(value)
    return float(value) if size <= 2**53 else str(value)


def read(path: Path) -> xr.Dataset:
    """Load a dataset of any released format, as one of today's."""
    dataset = read_as_stored(path)
    with at(str(path)):
        return migrated(dataset)


def read_as_stored(path: Path) -> xr.Dataset:
    """Load a dataset in its own format. Its seed and its number of paths become integers again."""
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
        names = [name for name in ("seed", "paths") if name in dataset.attrs]
        integers = {name: int(dataset.attrs[name]) for name in names}
    except Exception as error:  # a damaged file can fail in any part of the library
        raise CirlabError(f"cannot read {path} ({error}); delete it and run again") from None
    return dataset.assign_attrs(integers)


def read_by_model(paths: Iterable[Path]) -> dict[str, xr.Dataset]:
    """By model, which is a file's stem. A later file of a model adds its variables to the first."""
    datasets: dict[str, xr.Dataset] = {}
    for path in paths:
        dataset = read(path)
        if path.stem in datasets:
            dataset = datasets[path.stem].assign(dataset.data_vars)
        datasets[path.stem] = dataset
    return datasets


def read_study(
    paths: Iterable[Path], needed: Iterable[str] = ()
) -> dict[str, dict[str, xr.Dataset]]:
    """By experiment, then by model. The `needed` experiments must be among them."""
    study: dict[str, dict[str, xr.Dataset]] = {}
    for path in paths:
        by_model = study.setdefault(path.parent.name, {})
        by_model[path.stem] = read(path)
    if missing := [name for name in needed if name not in study]:
        raise CirlabError(f"no dataset lies in a folder called {missing[0]}; keep that name")
    return study


def migrated(data: xr.Dataset) -> xr.Dataset:
    """`data` in today's format."""
    if require_known_format(data) == 1:
        return _from_1(data).assign_attrs(format_version=2)
    return data


def require_known_format(data: xr.Dataset) -> int:
    """The format version of `data`, if it is one that was released."""
    version = np.asarray(data.attrs.get("format_version")).tolist()
    if version not in range(1, FORMAT_VERSION + 1):
        raise CirlabError(
            f"its format version is {version}; this cirlab reads 1 to {FORMAT_VERSION}"
        )
    return int(version)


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
        data = data.assign(
            computed(
                f"{name}_noise_free",
                dimensions,
                values=unknown,
                errors=unknown,
                long_name=name,
                units="",
            )
        )
        data["disagreement"] = variable("scheme", np.full(len(unknown), np.nan), "not measured")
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
