"""Experiment 4: the second moment over time."""

from cirlab.pipeline.job import running
from cirlab.experiments.moments.dataset import second_moment
from cirlab.pipeline.dataset_job import read_sums, save

with running("sums") as job:
    design, sums = read_sums(job)
    save(job, second_moment(design, sums))
