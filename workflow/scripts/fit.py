"""Fit a model to a file of rates."""

from cirlab.pipeline.job import running
from cirlab.fitting.results import fit_file

with running("rates") as job:
    (rates,) = job.inputs["rates"]
    result = fit_file(rates, **job.settings["reading"])
    for note in result.summary()["notes"]:
        job.note(f"{rates}: {note}")
    for warning in result.fit.warnings:
        job.warn(f"{rates}: {warning}")
    job.save(result.dataset())
