"""The paper's questions for every CIR model: the long-run maps, and the orders against δ."""

import json

from cirlab.pipeline.job import running
from cirlab.experiments.regimes.dataset import dataset, split
from cirlab.experiments.regimes.settings import Survey
from cirlab.results import netcdf
from cirlab.schemes.registry import scheme_from_settings

with running("points") as job:
    schemes = {}
    for label, settings in job.settings["schemes"].items():
        schemes[label] = scheme_from_settings(label, settings)
    points = []
    for path in job.inputs["points"]:
        points += json.loads(path.read_bytes())
    survey = Survey(**job.settings["survey"])
    data = dataset(schemes, job.settings["styles"], survey, points)
    long_run, orders = split(data)
    job.save(long_run)
    netcdf.write(job.outputs[1], orders)
