"""Experiment 3: the mean over time."""

from cirlab.pipeline.job import running
from cirlab.experiments.moments.dataset import mean_reversion
from cirlab.pipeline.dataset_job import read_sums, save

with running("sums") as job:
    design, sums = read_sums(job)
    save(job, mean_reversion(design, sums))
