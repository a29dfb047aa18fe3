"""Time a path of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.cost import measure_cost

with running("fit") as job:
    design = job.design(job.model())
    job.save(measure_cost(design))
