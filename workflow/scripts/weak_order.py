"""Experiment 1: the weak error against the step size."""

from cirlab.pipeline.job import running
from cirlab.experiments.weak_order.dataset import dataset

with running("sums") as job:
    design, sums = job.read_sums()
    job.save(dataset(design, sums))
