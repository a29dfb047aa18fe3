"""Write the report on the whole study."""

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.experiments.audit.report import report_page
from cirlab.experiments.audit.verdicts import read_claims
from cirlab.pipeline.summary import summarise
from cirlab.results import netcdf

with running("claims", "datasets", "figures") as job:
    page = report_page(
        read_claims(job.inputs["claims"][0]),
        netcdf.read_study(job.inputs["datasets"]),
        job.inputs["figures"],
        job.settings["captions"],
        job.settings["config"],
        {stage: summarise(job.outdir, names) for stage, names in job.settings["stages"].items()},
    )
    files.write_bytes(job.outputs[0], page.encode())
