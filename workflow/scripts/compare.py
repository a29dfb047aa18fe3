"""The bias of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.dataset import dataset, noise_free_dataset
from cirlab.advice.design import Goal

with running("fit", "sums") as job:
    if job.inputs["sums"]:
        job.save(dataset(*job.read_sums()))
    else:
        design = job.design(job.model())
        job.save(noise_free_dataset(design, Goal(**job.settings["goal"]), job.threads))
