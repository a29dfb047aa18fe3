# The plan of the study, and the few functions through which the rules read it.

import os
import sys
from pathlib import Path

import snakemake

from cirlab.base.errors import CirlabError
from cirlab.base.files import write_bytes
from cirlab.pipeline.launch import workflow_home
from cirlab.pipeline.advice_plan import AdvicePlan
from cirlab.pipeline.task import is_stale
from cirlab.pipeline.plan import Plan
from cirlab.pipeline.resources import Needs
from cirlab.pipeline.summary import Summary
from cirlab.pipeline.task import settings_file

# Results are written once, under a private name, so they need no locks; many clusters have none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

try:
    plan = Plan(config, workflow_home(str(workflow.current_basedir)), workflow.configfiles)
except CirlabError as error:
    sys.exit(f"Config error: {error}")

advice = AdvicePlan(plan)
OUT = str(plan.outdir)

# Where a path really is, since a workflow that imports this one may put a prefix before it.
located = workflow.modifier.modify_path
summary = Summary(Path(located(OUT)))


wildcard_constraints:
    model="[^/]+",
    simulation="[^/]+",
    digest="[0-9a-f]+",
    shard=r"\d+",
    shards=r"\d+",


def files(*tasks, ending=""):
    """The outputs of these tasks."""
    return [f"{OUT}/{name}" for task in tasks for name in task.outputs if name.endswith(ending)]


def results_of(experiment):
    """An experiment's datasets and figures."""
    return lambda wildcards: files(*plan.datasets(experiment), *plan.figures(experiment))


def merged_sums(experiment):
    """The sums over all the paths of an experiment's simulation."""
    return lambda wildcards: files(*plan.dataset(experiment, wildcards.model).inputs, ending=".npz")


def fitted_model(wildcards):
    """The model's fit, or nothing if the config gives its parameters."""
    return files(*plan.fitted(wildcards.model))


def rates_file(model):
    """A model's file of rates. Its path is absolute if an importer's prefix would move it."""
    path = plan.rates_file(model)
    return str(path if located(str(path)) == str(path) else path.absolute())


def simulated(wildcards):
    """The experiment and the model that a shard's path stands for."""
    return plan.experiment_of(wildcards.model, wildcards.digest), wildcards.model


def needs(wildcards):
    """The threads, memory and time that a shard asks for."""
    return Needs(plan, *simulated(wildcards))


def drawing(wildcards):
    """The task that draws a figure."""
    return advice.figure() if wildcards.figure == "compare" else plan.figure(wildcards.figure)


def usable_cores(wildcards):
    """For a job that can use a few threads."""
    return min(workflow.resource_settings.cores or 1, 4)


def settings(experiment):
    """The settings file of an experiment's dataset."""
    return lambda wildcards: settings_of(plan.dataset(experiment, wildcards.model))


def settings_of(task):
    """Write a task's settings for its script, and have the task rerun if its results are stale.

    Every rule passes through here. Snakemake's own tests rely on dates and on .snakemake, and
    both can mislead, so a stale result is marked just as --forcerun would mark it.
    """
    outdir = Path(located(OUT))
    if is_stale(outdir, task):
        workflow.dag.forcefiles.update(map(located, files(task)))
    name, content = settings_file(task, outdir, snakemake.__version__)
    path = Path(located(name))
    if not path.is_file() or path.read_bytes() != content:
        write_bytes(path, content)
    return ancient(name)


def script(name):
    """The command that starts a script. Unlike `script:`, it allows a space in Python's path.

    Taking `output` marks the value as derived, so moving the environment reruns nothing.
    """
    return lambda wildcards, output: [sys.executable, str(plan.script(name))]


onstart:
    summary.start()


onsuccess:
    print(summary.text(), file=sys.stderr, end="")
