"""Experiment 5: moment errors for a range of θ."""

from cirlab.pipeline.job import running
from cirlab.experiments.theta_sweep.dataset import dataset
from cirlab.simulation.design import step_counts

with running("fit") as job:
    settings = job.settings
    model = job.model()
    (steps,) = step_counts(settings["horizon"], settings["steps"])
    errors = dataset(model, settings["thetas"], settings["horizon"], steps)
    job.save(errors.assign_attrs(seed=settings["seed"]))
