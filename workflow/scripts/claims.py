"""Judge the paper's claims against the datasets."""

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.experiments.audit.verdicts import audit, to_csv
from cirlab.experiments.catalogue import experiments
from cirlab.results import netcdf

with running("datasets") as job:
    claims = [claim for experiment in experiments().values() for claim in experiment.claims]
    study = netcdf.read_study(job.inputs["datasets"], needed=experiments())
    verdicts = audit(claims, study)
    files.write_bytes(job.outputs[0], to_csv(verdicts))
