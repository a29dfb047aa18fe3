"""Experiment 4: the second moment over time."""

from cirlab.pipeline.job import running
from cirlab.experiments.moments.dataset import second_moment

with running("sums") as job:
    design, sums = job.read_sums()
    job.save(second_moment(design, sums))
