"""Checks Snakemake's graph of jobs against the stamps."""

from pathlib import Path
from typing import Any

from snakemake.logging import logger

from cirlab.base.errors import CirlabError
from cirlab.pipeline.freshness import Expected, Freshness
from cirlab.pipeline.ownership import foreign_files
from cirlab.pipeline.run import Run, Script, runs_of
from cirlab.results.stamps import stamp_path


def is_ours(rule: Any) -> bool:
    """Whether a rule makes its files with one of our scripts."""
    return bool(rule.output) and _runs_our_script(rule)


def _runs_our_script(rule: Any) -> bool:
    return isinstance(rule.params.get("script"), Script)


class Graph:
    """Snakemake's graph of jobs. `ours` holds what is expected of each job that has a task."""

    def __init__(self, dag: Any, for_report: bool) -> None:
        self._dag = dag
        self._workflow = dag.workflow
        self._runs = runs_of(dag.workflow)
        self._for_report = for_report
        self.ours: dict[Any, Expected] = {}
        for job in dag.jobs:
            if expected := self._expected(job):
                self.ours[job] = expected
        self._freshness = Freshness(self.ours.values())
        self._stale = [job for job in self.ours if not self._is_current(job)]

    def stale_files(self) -> list[Any]:
        """The outputs to make again, just as --forcerun would."""
        files: list[Any] = []
        for job in self._stale:
            if self._is_left_over(job):
                continue
            readers = self._dag.depending[job]
            # A deleted file is made again too, if another workflow's result may rest on it.
            feeds_another = any(reader.output and reader not in self.ours for reader in readers)
            files += job.output if feeds_another else _existing(job.output)
        files.sort()
        if files and self._for_report:
            raise CirlabError(
                f"{_subject(files)} not current, so the report would show old results under these "
                "settings; give the settings of their run, or add --report-after-run"
            )
        if files and self._workflow.touch:
            self._explain_touch(files)
        return files

    def left_overs_to_be_read(self) -> list[Any]:
        """The stale files that `stale_files` spared, but that a job which is to run would read."""
        files = []
        for job in self._stale:
            readers = self._dag.depending[job]
            if self._is_left_over(job) and any(map(self._dag.needrun, readers)):
                files += _existing(job.output)
        return files

    def require_code_is_ready(self) -> None:
        """Refuse a run in which another workflow's rule would rewrite a scheme or a payoff."""
        outputs = [file for job in self._dag.needrun_jobs() for file in job.output]
        written = {Path(file).absolute() for file in outputs}
        code = {file for expected in self.ours.values() for file in expected.task.code}
        if remade := written.intersection(map(Path.absolute, code)):
            raise CirlabError(
                f"this run would rewrite {min(remade)}, which cirlab has already read to plan its "
                "jobs; make that file in a run of its own first"
            )

    def require_no_foreign_files(self) -> None:
        """Refuse jobs that would replace a user's files, or delete them as --delete-all-output."""
        foreign = []
        for job in self._dag.jobs:
            # No user's file has one of our hashes in its name.
            is_safe = self._is_current(job) or "digest" in job.wildcards_dict
            if _runs_our_script(job.rule) and not is_safe:
                foreign += foreign_files(self._files_of(job))
        if foreign:
            raise CirlabError(
                f"{_subject(sorted(foreign))} not cirlab's, and a run would write there; "
                "move what is yours, or choose another outdir"
            )

    def _files_of(self, job: Any) -> list[Path]:
        """All that a job writes."""
        files = _paths([*job.log, *job.output])
        if job.benchmark:
            files.append(Path(job.benchmark))
        if expected := self.ours.get(job):
            files.append(stamp_path(expected.outdir, expected.task.name, expected.outputs))
        return files

    def _is_current(self, job: Any) -> bool:
        return job in self.ours and self._freshness.is_current(self.ours[job])

    def _is_left_over(self, job: Any) -> bool:
        """Whether the job is no target, and all that read its files are current without it.

        That is so for a shard, if the sums were gathered from a different number of shards.
        """
        readers = self._dag.depending[job]
        return job not in self._dag.targetjobs and all(map(self._is_current, readers))

    def _expected(self, job: Any) -> Expected | None:
        """What is expected of a job, or None if it reads none of our settings files."""
        for run in self._runs:
            if settings_files := run.tasks.keys() & _paths(job.input):
                return _expected_of(job, run, settings_files.pop())
        if is_ours(job.rule):
            raise CirlabError(
                f"the rule {job.rule.name} replaces cirlab's inputs, but must keep one of them: "
                "add settings=rules.NAME.input.settings, where NAME is the rule as first imported"
            )
        return None

    def _explain_touch(self, stale: list[Any]) -> None:
        """Say that --touch cannot help. It is an error if the run has nothing else to touch."""
        message = (
            f"{_subject(stale)} not current, and --touch cannot change that, because cirlab goes "
            "by hashes and not by dates; run without it"
        )
        if all(job in self.ours for job in self._dag.jobs if job.output):
            raise CirlabError(message)
        logger.warning(f"Warning: {message}")  # another workflow's files are still to be touched


def _expected_of(job: Any, run: Run, settings: Path) -> Expected:
    """What is expected of a job that reads this settings file."""
    task = run.tasks[settings]
    if is_ours(job.rule):
        script = job.rule.params.script.path
        if script not in task.code:
            raise CirlabError(
                f"the rule {job.rule.name} runs {script.name}, but its settings are those of "
                "another script"
            )
    inputs = _paths(job.input)
    inputs.remove(settings)
    lists = [files for _, files in job.input.items() if isinstance(files, list)]
    return Expected(
        task=task,
        outdir=run.outdir,
        inputs=inputs,
        lists=[_paths(files) for files in lists if len(files) > 1],
        outputs=_paths(job.output),
    )


def _paths(files: list[Any]) -> list[Path]:
    return [Path(file) for file in files]


def _existing(files: list[Any]) -> list[Any]:
    return [file for file in files if Path(file).exists()]


def _subject(files: list[Any]) -> str:
    """The subject of a sentence on these files, with its verb."""
    first, *others = files
    return f"{first} and {len(others)} more are" if others else f"{first} is"
