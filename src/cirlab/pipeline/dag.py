"""Checks Snakemake's graph of jobs against the stamps, before it decides what to run.

Another workflow may rename our rules' files, or make their inputs. Only the finished graph shows
a job's real files, and Snakemake has no hook there, so one of its methods is wrapped.
"""

import os
import sys
from pathlib import Path
from typing import Any

import snakemake
from snakemake.dag import DAG
from snakemake.exceptions import WorkflowError

from cirlab.base.errors import CirlabError
from cirlab.base.files import write_bytes
from cirlab.pipeline.stamps import Expected, stale_outputs, stamp_path
from cirlab.pipeline.task import Task, settings_file

# The task and the outdir behind each settings file. A job is ours if it reads such a file.
_tasks: dict[Path, tuple[Task, Path]] = {}

_update_needrun = DAG.update_needrun


def register(task: Task, outdir: Path) -> str:
    """Write a task's settings file, and return its name for the rule to take as an input."""
    name, content = settings_file(task, outdir, snakemake.__version__)
    path = Path(name)
    _tasks[path] = task, outdir
    try:
        if not path.is_file() or path.read_bytes() != content:
            write_bytes(path, content)
    except CirlabError as error:
        sys.exit(f"Error: {error}")  # Snakemake would add a traceback to any other exception
    return name


def rerun_stale_results() -> None:
    """From now on, mark each stale result just as --forcerun would mark it."""
    DAG.update_needrun = _checked_update


async def _checked_update(dag: Any, *arguments: Any, **options: Any) -> None:
    ours = {job: settings for job in dag.jobs if (settings := _settings_of(job))}
    stale = set(stale_outputs([_expected(job, settings) for job, settings in ours.items()]))
    dag.forcefiles.update(file for job in ours for file in job.output if Path(file) in stale)
    await _update_needrun(dag, *arguments, **options)

    written = {Path(file).absolute() for job in dag.needrun_jobs() for file in job.output}
    code = {file for settings in ours.values() for file in _tasks[settings][0].code}
    if remade := written.intersection(map(Path.absolute, code)):
        raise WorkflowError(
            f"this run would rewrite {min(remade)}, which cirlab has already read to plan its "
            "jobs; make that file in a run of its own first"
        )
    if not dag.workflow.dryrun:
        files = (file for job in filter(dag.needrun, ours) for file in (*job.output, *job.log))
        _require_writable({Path(file).absolute().parent for file in files})


def _settings_of(job: Any) -> Path | None:
    settings = next((path for path in map(Path, job.input) if path in _tasks), None)
    if not settings and "--settings {input.settings:q} --out" in (job.rule.shellcmd or ""):
        raise WorkflowError(
            f"the rule {job.rule.name} replaces cirlab's inputs, but must keep one of them: "
            "add settings=rules.NAME.input.settings, where NAME is the rule as first imported"
        )
    return settings


def _expected(job: Any, settings: Path) -> Expected:
    task, outdir = _tasks[settings]
    inputs = tuple(path for path in map(Path, job.input) if path != settings)
    outputs = tuple(map(Path, job.output))
    return Expected(stamp_path(outdir, task.name, task.outputs, outputs), task.key, inputs, outputs)


def _require_writable(folders: set[Path]) -> None:
    """Snakemake makes these folders itself, and would fail with a traceback."""
    for wanted in sorted(folders):
        folder = next(filter(os.path.exists, (wanted, *wanted.parents)))
        if not os.access(folder, os.W_OK):
            raise WorkflowError(f"the folder {folder} is read-only; choose another outdir")
