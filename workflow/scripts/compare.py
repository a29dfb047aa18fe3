"""The bias of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.dataset import dataset, noise_free_dataset
from cirlab.advice.design import Goal
from cirlab.pipeline import recipes
from cirlab.pipeline.dataset_job import read_sums, save

with running("fit", "sums") as job:
    if job.inputs["sums"]:
        save(job, dataset(*read_sums(job)))
    else:
        design = recipes.design(job.settings, recipes.model(job.settings, job.inputs["fit"]))
        save(job, noise_free_dataset(design, Goal(**job.settings["goal"]), job.threads))
