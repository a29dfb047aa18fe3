"""The pathwise error against the work, with equal steps and with adaptive ones."""

from cirlab.pipeline.job import running
from cirlab.experiments.strong_work.dataset import dataset

with running("sums") as job:
    design, sums = job.read_sums()
    job.save(dataset(design, sums))
