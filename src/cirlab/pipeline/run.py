"""What the rules see of cirlab: the plan, its settings files, and the cores."""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import snakemake
from snakemake.logging import logger

from cirlab.base.cores import allowed_cores, allowed_threads
from cirlab.base.errors import CirlabError
from cirlab.base.files import named_from, write_bytes
from cirlab.model import PARAMETERS
from cirlab.pipeline import snapshot
from cirlab.pipeline.config import Config
from cirlab.pipeline.config_file import key_of_another_program, read_config
from cirlab.pipeline.launch import workflow_home
from cirlab.pipeline.merging import MergedConfig, merged_config, with_defaults
from cirlab.pipeline.plan import CHANGED, Plan
from cirlab.pipeline.resources import Cores
from cirlab.pipeline.task import Task, settings_file

# These belong in a section, but a user may well write them at the top of a config.
_MISPLACED_KEYS = ("paths", "steps", "horizon", "tolerance", *PARAMETERS)


@dataclass(frozen=True)
class Script:
    """A rule's `params.script`. It also marks the rule as ours, whatever an importer renames."""

    path: Path

    def __call__(self, wildcards: Any, output: Any) -> list[str]:
        """The command. Taking `output` marks it as derived, so moving Python reruns nothing."""
        return [sys.executable, str(self.path)]


class Run:
    """One reading of the Snakefile. A workflow that imports ours may read it several times."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        home = workflow_home(str(workflow.current_basedir))
        #: Whether another workflow gives the config, and may have rules of its own.
        self.is_imported = not workflow.modifier.is_main_snakefile() or _sets_config(workflow)

        # Only a job on a node has one. The process that starts the run reads the config itself.
        self._snapshot = None if workflow.is_main_process else _snapshot_for(workflow)
        self._config = self._snapshot.config if self._snapshot else self._read_config(home)
        try:
            self.plan = Plan(self._config, home)
        except CirlabError as error:
            if self._snapshot:
                raise CirlabError(f"{error}; {CHANGED}") from None
            raise
        if self._snapshot:
            self.plan.planned_values = self._snapshot.values
        #: Where the results really go, since an importing workflow may change the prefix.
        self.outdir = Path(workflow.modifier.modify_path(f"{self.plan.outdir}/"))
        #: The task behind each settings file.
        self.tasks: dict[Path, Task] = {}
        runs_of(workflow).append(self)

    def register(self, task: Task) -> str:
        """Write a task's settings file, and return its name for the rule to take as an input."""
        path, content = settings_file(task, self.outdir, snakemake.__version__)
        self.tasks[path] = task
        # These end the process, because Snakemake would add a traceback to any other exception.
        if self._snapshot and self._snapshot.keys.get(task.name) != task.key:
            sys.exit(f"Error: {CHANGED}")
        try:
            if not path.is_file() or path.read_bytes() != content:
                write_bytes(path, content)
        except CirlabError as error:
            sys.exit(f"Error: {error}")
        return str(path)

    def snapshot(self) -> snapshot.Snapshot:
        """What a job on another node needs, to do just what was planned here."""
        keys = {task.name: task.key for task in self.tasks.values()}
        return snapshot.Snapshot(self._config, self.cores, keys, self.plan.values)

    @cached_property
    def cores(self) -> Cores:
        """The run's cores. A job on a node sees those of its run, however many the node has."""
        if self._snapshot:
            return self._snapshot.cores
        given = self._workflow.resource_settings.cores or 1
        if not self._workflow.local_exec:
            return Cores(total=given, per_job=given)
        return Cores(total=min(given, allowed_cores()), per_job=min(given, allowed_threads()))

    @property
    def plans_for_a_cluster(self) -> bool:
        """Whether this process sends jobs to a cluster, or shows them in a dry run for one."""
        workflow = self._workflow
        has_job_limit = workflow.resource_settings.nodes is not None
        sends = not workflow.local_exec or (workflow.dryrun and has_job_limit)
        return bool(sends and workflow.is_main_process)

    def _read_config(self, home: Path) -> MergedConfig:
        workflow = self._workflow
        if not self.is_imported and not workflow.configfiles:
            _read_working_config(workflow, home)
        is_first_reading = not runs_of(workflow)
        if is_first_reading:
            sources = ", then ".join(_sources(workflow, home))
            logger.info(f"cirlab's settings: {sources}")
        return merged_config(workflow.config, home, workflow.configfiles)


def runs_of(workflow: Any) -> list[Run]:
    """The readings of our Snakefile in this workflow, so far."""
    runs: list[Run] = vars(workflow).setdefault("cirlab_runs", [])
    return runs


def _snapshot_for(workflow: Any) -> snapshot.Snapshot:
    """The snapshot of this reading of the Snakefile. A job repeats its run's readings in order."""
    snapshots = snapshot.load()
    place = len(runs_of(workflow))
    if place >= len(snapshots):
        raise CirlabError(CHANGED)
    return snapshots[place]


def _sets_config(workflow: Any) -> bool:
    """Whether a Snakefile that includes ours has added to the config of the command line."""
    given = workflow.config_settings
    return bool(
        workflow.config != given.overwrite_config or workflow.configfiles != given.configfiles
    )


def _read_working_config(workflow: Any, home: Path) -> None:
    """Read the working folder's config.yaml, as `cirlab run` does.

    A file is skipped if half or more of its keys are unlike any of ours.
    """
    path = Path("config.yaml")
    if not path.is_file() or path.samefile(home / "config.yaml"):
        return
    if key := key_of_another_program(path, [*Config.model_fields, *_MISPLACED_KEYS]):
        logger.warning(f"Not reading config.yaml, which is not cirlab's: it has the key {key!r}.")
    else:
        workflow.config.update(with_defaults(workflow.config, read_config(path)))
        workflow.configfiles.append(path.absolute())


def _sources(workflow: Any, home: Path) -> list[str]:
    """Where the settings came from. Each one overrides those before it."""
    sources = [f"the defaults in {_shown(home / 'config.yaml')}"]
    if not workflow.modifier.is_main_snakefile():
        return [*sources, "the module's config"]
    sources += [_shown(Path(file)) for file in workflow.configfiles]
    if keys := workflow.config_settings.config:
        sources.append(f"--config {' '.join(keys)}")
    return sources


def _shown(path: Path) -> str:
    return str(named_from(Path.cwd(), path))
