"""Write the report on the whole study."""

from cirlab.pipeline.job import running
from cirlab.base import files
from cirlab.experiments.audit.report import report_page
from cirlab.experiments.audit.verdicts import read_claims
from cirlab.pipeline.reference import reference_folder
from cirlab.pipeline.summary import stages_behind
from cirlab.results import netcdf
from cirlab.verification.run import verify_study

with running("claims", "datasets", "figures") as job:
    (claims,) = job.inputs["claims"]
    study = netcdf.read_study(job.inputs["datasets"])
    shown = [claims, *job.inputs["datasets"], *job.inputs["figures"]]
    verification = verify_study(study, claims, reference_folder())
    job.facts["conclusion"] = verification.conclusion
    page = report_page(
        claims=read_claims(claims),
        study=study,
        images=job.inputs["figures"],
        captions=job.settings["captions"],
        settings=job.settings["config"],
        stages=stages_behind(job.outdir, shown),
        verification=verification,
    )
    files.write_bytes(job.outputs[0], page.encode())
