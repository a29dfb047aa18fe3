"""Datasets on disk, as <experiment>/<model>.nc, in every format that was released."""

from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cirlab.base.errors import CirlabError, DamagedFileError, at
from cirlab.base.files import replacing
from cirlab.results.migrations import migrated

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
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
        # These were stored in another type, if they were large.
        names = [name for name in ("seed", "paths") if name in dataset.attrs]
        integers = {name: int(dataset.attrs[name]) for name in names}
        with at(str(path)):
            return migrated(dataset.assign_attrs(integers))
    except CirlabError:
        raise
    except Exception as error:  # a damaged file can fail in any part of the library
        raise DamagedFileError(f"cannot read {path} ({error})") from None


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
