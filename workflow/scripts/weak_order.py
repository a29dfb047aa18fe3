"""Experiment 1: the error of the mean against the step size."""

from cirlab.pipeline.job import running
from cirlab.experiments.weak_order.dataset import dataset

with running("sums") as job:
    design, sums = job.read_sums()
    job.save(dataset(design, sums))
