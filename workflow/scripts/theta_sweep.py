"""Experiment 5: moment errors for a range of θ."""

from cirlab.pipeline.job import running
from cirlab.experiments.theta_sweep.dataset import dataset

with running("fit") as job:
    settings = job.settings
    model = job.model()
    errors = dataset(model, settings["thetas"], settings["horizon"], settings["counts"][0])
    job.save(errors.assign_attrs(seed=settings["seed"]))
