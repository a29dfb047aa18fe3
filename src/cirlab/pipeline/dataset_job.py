"""The first and the last step of a script that makes an experiment's dataset."""

from typing import Any

import xarray as xr

from cirlab.pipeline.job import Job
from cirlab.engine.tree_sum import Sums
from cirlab.pipeline import recipes, shards
from cirlab.results import netcdf


def read_sums(job: Job) -> tuple[Any, Sums]:
    """The job's design, and the sums over all its paths, from the input `sums`."""
    model, sums = shards.total(job.inputs["sums"], job.settings["digest"])
    return recipes.design(job.settings, model), sums


def save(job: Job, dataset: xr.Dataset) -> None:
    """Write the job's dataset, and pass on its warning if it has one."""
    if "warning" in dataset.attrs:
        job.warn(f"{job.outputs[0].stem}: {dataset.attrs['warning']}")
    netcdf.write(job.outputs[0], dataset)
