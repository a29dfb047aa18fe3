"""Experiment 3: the mean over time."""

from cirlab.pipeline.job import running
from cirlab.experiments.moments.dataset import mean_reversion

with running("sums") as job:
    design, sums = job.read_sums()
    job.save(mean_reversion(design, sums))
