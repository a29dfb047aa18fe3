"""Experiment 2: the pathwise error against the step size."""

from cirlab.pipeline.job import running
from cirlab.experiments.strong_order.dataset import dataset

with running("sums") as job:
    design, sums = job.read_sums()
    job.save(dataset(design, sums))
