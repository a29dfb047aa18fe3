"""The bias of every scheme at every step size."""

from cirlab.pipeline.job import running
from cirlab.advice.dataset import dataset, noise_free_dataset
from cirlab.advice.design import Goal

with running("fit", "sums") as job:
    goal = Goal(**job.settings["goal"])
    if job.inputs["sums"]:
        biases = dataset(*job.read_sums())
    else:
        biases = noise_free_dataset(job.design(job.model()), goal, job.threads)
    job.save(biases.assign_attrs(goal.attribute()))
