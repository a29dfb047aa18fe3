# The functions of rules/regimes.smk.

from dataclasses import asdict, replace
from pathlib import Path

from cirlab.base.user_code import defining_files
from cirlab.experiments.regimes import STEP_COUNTS
from cirlab.experiments.regimes import experiment as regimes_experiment
from cirlab.experiments.regimes.settings import Survey, unit_model
from cirlab.pipeline.plan import CHANGED

REGIMES_SCHEMES = plan.study.chosen_schemes["regimes"]


@cache
def whole_survey():
    """It is made only when a rule asks, so that its limits do not stop the paper."""
    section = plan.config.regimes
    try:
        paths = plan.study.scaled_paths("regimes", section.paths)
    except CirlabError as error:
        sys.exit(f"Config error: {error}")
    return Survey(tuple(section.deltas), tuple(section.dts), paths, plan.config.seed)


@cache
def points_task(label, survey):
    """One scheme at the values of δ in `survey`. A new scheme changes no other's task."""
    scheme = REGIMES_SCHEMES[label]
    settings = {
        "label": label,
        "scheme": regimes_experiment.scheme_at_each_delta(scheme, survey),
        "survey": asdict(survey),
    }
    task = plan.task("regimes", "regimes_points.py", settings, defining_files(scheme))
    return replace(task, name=f"regimes/{task.key}")


def surveys_by_preference():
    """The ways to cut the survey into shards, with the config's first."""
    most = len(whole_survey().deltas)
    for count in (min(plan.config.shards, most), *range(1, most + 1)):
        yield whole_survey().split(count)


def is_measured(label, survey):
    (name,) = expand(POINTS, digest=points_task(label, survey).key)
    return (this_run.outdir / Path(name).relative_to(OUT)).is_file()


@cache
def shards_of(label):
    """A scheme's surveys. If an earlier run finished them with other `shards`, those serve."""
    for surveys in surveys_by_preference():
        if all(is_measured(label, survey) for survey in surveys):
            return surveys
    return next(surveys_by_preference())


@cache
def surveyed(digest):
    """The scheme's label and the survey that a shard's path stands for."""
    for surveys in surveys_by_preference():
        for label in REGIMES_SCHEMES:
            for survey in surveys:
                if points_task(label, survey).key == digest:
                    return label, survey
    raise CirlabError(CHANGED)


def regimes_results(wildcards):
    return [REGIMES_PAGE, *datasets_of("regimes"), *figures_of("regimes")]


# regimes_points
def points_settings(wildcards):
    return settings_file(points_task(*surveyed(wildcards.digest)))


@cache
def regimes_step_cost(label):
    return sizing.cost_to_plan(
        REGIMES_SCHEMES[label],
        model=unit_model(delta=4),  # most schemes apply there
        horizon=1,
        steps=max(STEP_COUNTS),
        timed=this_run.plans_for_a_cluster,
    )


def points_minutes(wildcards, attempt):
    label, survey = surveyed(wildcards.digest)
    steps = regimes_experiment.work(REGIMES_SCHEMES[label], regimes_step_cost(label), survey)
    return sizing.doubled(sizing.START_UP_MINUTES + sizing.minutes(steps), attempt)


def longest_first(wildcards):
    return points_minutes(wildcards, attempt=1)


def points_memory(wildcards, threads, attempt):
    return sizing.doubled(500 + 1000 * threads, attempt)


# regimes_datasets
def all_points(wildcards):
    tasks = [points_task(label, survey) for label in REGIMES_SCHEMES for survey in shards_of(label)]
    return expand(POINTS, digest=[task.key for task in tasks])


def regimes_settings(wildcards):
    wholes = {label: points_task(label, whole_survey()) for label in REGIMES_SCHEMES}
    settings = {
        "schemes": {label: task.settings["scheme"][0] for label, task in wholes.items()},
        "styles": plan.study.styles(REGIMES_SCHEMES),
        "survey": asdict(whole_survey()),
        "points": [task.key for task in wholes.values()],  # the same for any number of shards
    }
    code = defining_files(*REGIMES_SCHEMES.values())
    task = plan.task("regimes/datasets", "regimes.py", settings, code)
    return settings_file(replace(task, joins_shards=True))


# regimes_page
def regimes_images(wildcards):
    return images_of("regimes")


def regimes_page_settings(wildcards):
    return settings_file(plan.page("regimes", ["regimes"]))
