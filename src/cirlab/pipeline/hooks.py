"""The parts of Snakemake that cirlab wraps.

Another workflow may rename our rules' files, or make their inputs. Only the finished graph shows
a job's real files, and Snakemake has no hook there, so some of its methods are wrapped.
"""

import inspect
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import snakemake
import snakemake.dag
import snakemake.jobs
import snakemake.workflow

from cirlab.base.errors import CirlabError
from cirlab.pipeline.dag import Graph, is_ours
from cirlab.pipeline.preparation import prepare
from cirlab.pipeline.run import runs_of


@cache
def check_every_graph() -> None:
    """From now on, the stamps decide which of our jobs run, in place of the files' dates."""
    dag = snakemake.dag.DAG
    workflow = snakemake.workflow.Workflow
    _require(dag, "update_needrun", called_by="init")
    _require(dag, "check_output_mtime", called_by="check_and_touch_output")
    _require(dag, "reason", called_by="update_needrun")
    _require(workflow, "create_report")
    _require(snakemake.jobs.Reason, "updated_input")
    _require(snakemake.jobs.Reason, "input_changed")

    dag.update_needrun = _checking_stamps(dag.update_needrun)
    dag.check_output_mtime = _sparing_our_jobs(dag.check_output_mtime)
    workflow.create_report = _noting_the_report(workflow.create_report)


def _require(owner: type, name: str, called_by: str = "") -> None:
    """Stop if Snakemake lacks a member, or no longer uses it where it did."""
    is_used = _uses(owner, called_by, name) if called_by else True
    if not (name in dir(owner) and is_used):
        raise CirlabError(
            f"cirlab cannot tell which results are current under Snakemake "
            f"{snakemake.__version__}, which does without {owner.__name__}.{name}; "
            "install the Snakemake that cirlab's requirements.txt names"
        )


def _uses(owner: type, method: str, name: str) -> bool:
    """Whether `owner` has this method, and its code mentions `name`."""
    function = getattr(owner, method, None)
    if function is None:
        return False
    return name in inspect.unwrap(function).__code__.co_names


def _checking_stamps(update_needrun: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap the method that chooses the jobs to run: force the stale ones, and prepare the run."""

    class ReasonWithoutDates(snakemake.jobs.Reason):
        """The inputs' dates and paths are no reason to run. The stamps judge their content."""

        __slots__ = ()
        updated_input = property(lambda reason: set())
        input_changed = property(lambda reason: False, lambda reason, value: None)

    @wraps(update_needrun)
    async def checked(dag: Any, *arguments: Any, **options: Any) -> None:
        workflow = dag.workflow
        # Only the main process checks. A job on a node runs because that process chose it.
        if not (runs_of(workflow) and workflow.is_main_process):
            await update_needrun(dag, *arguments, **options)
            return
        for_report = hasattr(workflow, "cirlab_reporting")
        try:
            graph = Graph(dag, for_report)
            graph.require_no_foreign_files()
            dag.forcefiles.update(graph.stale_files())
            for job in graph.ours:
                dag.reason(job).__class__ = ReasonWithoutDates
            await update_needrun(dag, *arguments, **options)
            if left_overs := graph.left_overs_to_be_read():
                dag.forcefiles.update(left_overs)
                await update_needrun(dag, *arguments, **options)
            graph.require_code_is_ready()
            if workflow.executor_plugin and not (workflow.dryrun or for_report):
                prepare(dag, graph.ours)
        except CirlabError as error:
            sys.exit(f"Error: {error}")

    return checked


def _sparing_our_jobs(check_output_mtime: Callable[..., Any]) -> Callable[..., Any]:
    """Skip Snakemake's check of dates for our jobs.

    It fails a job whose input is dated in the future, as one from an archive may be.
    """

    @wraps(check_output_mtime)
    async def spared(dag: Any, job: Any, *arguments: Any, **options: Any) -> None:
        if not is_ours(job.rule):
            await check_output_mtime(dag, job, *arguments, **options)

    return spared


def _noting_the_report(create_report: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a workflow that is making its report, so that `_checking_stamps` can tell."""

    @wraps(create_report)
    def noted(workflow: Any, *arguments: Any, **options: Any) -> Any:
        workflow.cirlab_reporting = True
        return create_report(workflow, *arguments, **options)

    return noted
