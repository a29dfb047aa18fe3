"""The paper's questions for every CIR model: the long-run maps, and the orders against δ."""

import json

from cirlab.pipeline.job import running
from cirlab.experiments.regimes.dataset import dataset, split
from cirlab.experiments.regimes.settings import Survey
from cirlab.results import netcdf
from cirlab.schemes.registry import scheme_from_settings

with running("points") as job:
    schemes = {k: scheme_from_settings(k, each) for k, each in job.settings["schemes"].items()}
    points = [point for path in job.inputs["points"] for point in json.loads(path.read_bytes())]
    data = dataset(schemes, job.settings["styles"], Survey(**job.settings["survey"]), points)
    long_run, orders = split(data)
    job.save(long_run)
    netcdf.write(job.outputs[1], orders)
