"""What happens once Snakemake has chosen the jobs to run, and before the first one starts."""

import os
import re
from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.utils import available_cpu_count

from cirlab.base.cores import allowed_cores
from cirlab.base.errors import CirlabError
from cirlab.pipeline import locks, snapshot
from cirlab.pipeline.freshness import Expected
from cirlab.pipeline.run import runs_of
from cirlab.results.stamps import stamp_path


def prepare(dag: Any, ours: Mapping[Any, Expected]) -> None:
    """Check that our jobs can run, reserve their files, and save the settings for other nodes."""
    workflow = dag.workflow
    waiting = set(dag.needrun_jobs())
    to_run = {job: expected for job, expected in ours.items() if job in waiting}
    _require_supported_options(workflow, rules={job.rule.name for job in to_run})
    for job in to_run:
        _require_writable([*job.output, *job.log])
    if workflow.execution_settings.lock:
        _claim(list(to_run.values()))
    if not workflow.touch:
        _withdraw_reports(workflow, to_run.values())
    if waiting:
        _save_snapshots(workflow)
        _keep_within_the_quota(workflow)


def _require_supported_options(workflow: Any, rules: set[str]) -> None:
    """Refuse the ways of sending jobs to a cluster that cannot run these rules of ours."""
    if rules and workflow.remote_execution_settings.immediate_submit:
        raise CirlabError(
            "leave out --immediate-submit, because Snakemake must stay to run the light jobs itself"
        )
    in_arrays = getattr(workflow.executor_settings, "array_jobs", None) or ""
    if rules and {*rules, "all"}.intersection(re.split(r"[,;\s]+", in_arrays)):
        raise CirlabError(
            "leave out --slurm-array-jobs, because an array would give each job the time and the "
            "memory of its first; use --jobs to limit the queue"
        )


def _require_writable(files: Iterable[str | Path]) -> None:
    """Snakemake makes these files' folders itself, and would fail with a traceback."""
    for file in files:
        parents = Path(file).absolute().parents
        nearest_existing = next(filter(os.path.exists, parents))
        if not os.access(nearest_existing, os.W_OK):
            raise CirlabError(f"the folder {nearest_existing} is read-only; choose another outdir")


def _claim(jobs: list[Expected]) -> None:
    """Reserve the files of these jobs against other runs. Each outdir has its own lock."""
    for outdir in {job.outdir for job in jobs}:
        its_jobs = [job for job in jobs if job.outdir == outdir]
        locks.claim(
            outdir,
            reading={file for job in its_jobs for file in job.inputs},
            writing={file for job in its_jobs for file in job.outputs},
        )


def _withdraw_reports(workflow: Any, jobs: Iterable[Expected]) -> None:
    """Delete a report that is to be made again, or it would vouch for a run that then fails."""
    for job in jobs:
        if job.task.name == "report":
            stamp = stamp_path(job.outdir, job.task.name, job.outputs)
            _require_writable([stamp])
            for file in (stamp, *job.outputs):
                if os.access(file, os.W_OK):  # Snakemake will refuse to replace a protected one
                    file.unlink()
                    workflow.iocache.clear()


def _save_snapshots(workflow: Any) -> None:
    runs = runs_of(workflow)
    snapshot.save([run.snapshot() for run in runs])
    workflow.register_envvars(snapshot.VARIABLE)
    if not any(run.is_imported for run in runs):
        # Or else each job's Snakemake would read the config files, and fail on a half-made edit.
        workflow.config_settings = copy(workflow.config_settings)
        workflow.config_settings.configfiles = []
        # A node starts `python -m snakemake`, which would import a random.py of the working folder.
        os.environ["PYTHONSAFEPATH"] = "1"


def _keep_within_the_quota(workflow: Any) -> None:
    """`--cores all` counts the machine's cores, even in a container that may use fewer."""
    takes_all = workflow.local_exec and workflow.cores == available_cpu_count()
    if takes_all and allowed_cores() < workflow.cores:
        logger.info(f"The CPU quota here allows {allowed_cores()} of {workflow.cores} cores.")
        workflow.register_resource("_cores", allowed_cores())
