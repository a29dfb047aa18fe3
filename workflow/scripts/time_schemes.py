"""Time a path of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.cost import measure_cost
from cirlab.pipeline import recipes
from cirlab.results import netcdf

with running("fit") as job:
    design = recipes.design(job.settings, recipes.model(job.settings, job.inputs["fit"]))
    netcdf.write(job.outputs[0], measure_cost(design))
