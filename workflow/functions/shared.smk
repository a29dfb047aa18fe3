# The functions that any experiment's rules may use.

from functools import cache

from cirlab.experiments.catalogue import experiments
from cirlab.pipeline import resources as sizing
from cirlab.pipeline.run import Script

# The names of the experiments that `all` runs.
PAPER = list(experiments())


# Files.
def datasets_of(*experiments):
    """The datasets of these experiments, or of "fit", for every model that has one."""
    files = []
    for name in experiments:
        models = plan.study.rates_files if name == "fit" else plan.study.models
        files += expand(DATASETS[name], model=list(models))
    return files


def figures_of(*experiments):
    """The figures of these experiments, as PDF and as PNG."""
    return expand([FIGURE_PDF, FIGURE_PNG], figure=plan.figures(*experiments))


def images_of(*experiments):
    """The same as PNG alone, for a page."""
    return expand(FIGURE_PNG, figure=plan.figures(*experiments))


# Input functions, and functions that make one for an experiment.
def paper_results(wildcards):
    """The report, and all that it shows."""
    return [REPORT, CLAIMS, *datasets_of("fit", *PAPER), *figures_of("fit", *PAPER)]


def results_of(experiment):
    """An experiment's datasets and figures."""

    def results(wildcards):
        return [*datasets_of(experiment), *figures_of(experiment)]

    return results


def sums_of(experiment):
    """The sums over all the paths that an experiment simulates for one model."""

    def sums(wildcards):
        return expand(
            SUMS,
            simulation=plan.design(experiment, wildcards.model).name,
            model=wildcards.model,
            digest=plan.simulation(experiment, wildcards.model).key,
        )

    return sums


def dataset_settings(experiment):
    """The settings file of an experiment's dataset for one model."""

    def settings(wildcards):
        return settings_file(plan.dataset(experiment, wildcards.model))

    return settings


def fitted_model(wildcards):
    """The model's fit, or nothing if the config gives its parameters."""
    return expand(DATASETS["fit"], model=wildcards.model) if plan.is_fitted(wildcards.model) else []


def settings_file(task):
    """The file that tells a script its task. No importer's prefix moves it."""
    return local(this_run.register(task))


def script(name):
    """The command that starts a script. Unlike `script:`, it allows a space in Python's path."""
    return Script(plan.scripts / name)


# Resources.
def doubling(request):
    """A resource function that asks for this much at first, and for twice as much on each retry."""

    def doubled(wildcards, attempt):
        return sizing.doubled(request, attempt)

    return doubled


@cache
def work_of(experiment, model):
    """The sizes of an experiment's jobs. For a cluster, a user's own schemes are timed."""
    return sizing.Work.of(plan.design(experiment, model), timed=this_run.plans_for_a_cluster)
