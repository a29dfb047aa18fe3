"""Datasets on disk, as <experiment>/<model>.nc."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from cirlab.base.errors import CirlabError, at
from cirlab.base.files import replacing
from cirlab.results.migration import migrated


def write(path: Path, dataset: xr.Dataset) -> None:
    """Write the whole dataset, or no file at all."""
    no_fill = {name: {"_FillValue": None} for name in dataset.coords}
    with replacing(path) as draft:
        dataset.to_netcdf(draft, engine="netcdf4", encoding=no_fill)


def read(path: Path) -> xr.Dataset:
    """Load a dataset of any released format, as one of today's."""
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError) as error:
        raise CirlabError(f"cannot read {path} ({error}); delete it and run again") from None
    with at(str(path)):
        return migrated(dataset)


def read_by_model(paths: Iterable[Path]) -> dict[str, xr.Dataset]:
    """A later file of the same model adds its variables to the first."""
    datasets: dict[str, xr.Dataset] = {}
    for path in paths:
        dataset = read(path)
        if path.stem in datasets:
            dataset = datasets[path.stem].assign(dataset.data_vars)
        datasets[path.stem] = dataset
    return datasets


def read_study(paths: Iterable[Path]) -> dict[str, dict[str, xr.Dataset]]:
    """By experiment, then by model."""
    study: dict[str, dict[str, xr.Dataset]] = {}
    for path in paths:
        study.setdefault(path.parent.name, {})[path.stem] = read(path)
    return study
