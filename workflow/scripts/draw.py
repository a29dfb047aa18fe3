"""Draw one figure from its datasets."""

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.base.registry import resolve
from cirlab.results import netcdf
from cirlab.results.sheet import render
from cirlab.results.style import styled

with running("datasets") as job, styled(from_defaults=True):
    draw = resolve(job.settings["draw"])
    figure = draw(netcdf.read_by_model(job.inputs["datasets"]))
    for path in job.outputs:
        files.write_bytes(path, render(figure, path.suffix[1:]))
