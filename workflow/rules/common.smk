# The plan of the study, and the few functions through which the rules read it.

import os
import sys
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.pipeline.advice_plan import AdvicePlan
from cirlab.pipeline.dag import register, rerun_stale_results
from cirlab.pipeline.launch import workflow_home
from cirlab.pipeline.plan import Plan
from cirlab.pipeline.regimes_plan import RegimesPlan
from cirlab.pipeline.resources import Needs
from cirlab.pipeline.summary import Summary, font_warning

if workflow.storage_settings.default_storage_provider:
    sys.exit("Error: cirlab needs a shared file system, so leave out --default-storage-provider")

# Results are written once, under a private name, so they need no locks; many clusters have none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

try:
    plan = Plan(config, workflow_home(str(workflow.current_basedir)), workflow.configfiles)
except CirlabError as error:
    sys.exit(f"Config error: {error}")

advice, regimes = AdvicePlan(plan), RegimesPlan(plan)
OUT = str(plan.outdir)

# Where the results really go, since a workflow that imports this one may change the prefix.
outdir = Path(workflow.modifier.modify_path(f"{OUT}/"))
summary = Summary(outdir)

# Snakemake's own tests of what is current rely on dates and on .snakemake, and both can mislead.
rerun_stale_results()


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


def paper_datasets(wildcards):
    """The datasets of every experiment and model."""
    return files(*plan.claims().inputs)


def regimes_results(wildcards):
    """The page on the regimes, and all that it is made from."""
    try:
        return files(regimes.page(), *regimes.page().inputs)
    except CirlabError as error:
        sys.exit(f"Config error: {error}")


def merged_sums(experiment):
    """The sums over all the paths of an experiment's simulation."""
    return lambda wildcards: files(*plan.dataset(experiment, wildcards.model).inputs, ending=".npz")


def fitted_model(wildcards):
    """The model's fit, or nothing if the config gives its parameters."""
    return files(*plan.fitted(wildcards.model))


def made_by_a_rule(path):
    """Whether a rule makes this file, as one of a workflow that imports ours may."""
    return any(rule.is_producer(str(path)) for rule in workflow.rules)


def rates_file(wildcards):
    """A model's file of rates. Its content counts and its date does not, unless a rule makes it."""
    try:
        path = plan.rates_file(wildcards.model, made_by_a_rule)
    except CirlabError as error:
        sys.exit(f"Config error: {error}")
    file = local(str(path))  # which no importer's prefix moves
    return file if made_by_a_rule(path) else ancient(file)


def simulated(wildcards):
    """The experiment and the model that a shard's path stands for."""
    return plan.experiment_of(wildcards.model, wildcards.digest), wildcards.model


def needs(wildcards):
    """The threads, memory and time that a shard asks for."""
    return Needs(plan, *simulated(wildcards))


def drawing(wildcards):
    """The task that draws a figure."""
    if wildcards.figure.startswith("regimes_"):
        return regimes.figure(wildcards.figure)
    return advice.figure() if wildcards.figure == "compare" else plan.figure(wildcards.figure)


def usable_cores(wildcards):
    """For a job that can use a few threads."""
    return min(workflow.resource_settings.cores or 1, 4)


def settings(experiment):
    """The settings file of an experiment's dataset."""
    return lambda wildcards: settings_of(plan.dataset(experiment, wildcards.model))


def settings_of(task):
    """The file that tells a script its task. Every rule that makes a file passes through here."""
    return ancient(local(register(task, outdir)))


def script(name):
    """The command that starts a script. Unlike `script:`, it allows a space in Python's path.

    Taking `output` marks the value as derived, so moving the environment reruns nothing.
    """
    return lambda wildcards, output: [sys.executable, str(plan.script(name))]


onstart:
    summary.start()
    print(font_warning([*plan.study.schemes, *plan.study.models]), file=sys.stderr, end="")


onsuccess:
    print(summary.text(), file=sys.stderr, end="")
