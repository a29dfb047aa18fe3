"""Judge the paper's claims against the datasets."""

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.base.registry import resolve
from cirlab.experiments.audit.verdicts import audit, to_csv
from cirlab.results import netcdf

with running("datasets") as job:
    claims = [claim for module in job.settings["claims"] for claim in resolve(f"{module}:CLAIMS")]
    verdicts = audit(claims, netcdf.read_study(job.inputs["datasets"]))
    files.write_bytes(job.outputs[0], to_csv(verdicts))
