# The functions of rules/compare.smk.

from cirlab.advice.design import MONTE_CARLO

GOAL = plan.study.goal._asdict()
SAMPLES_EVERY_BIAS = plan.config.compare.method == MONTE_CARLO

# The time to allow besides any sampling.
COMPARE_MINUTES = 30
# The most threads that the quadrature asks for.
QUADRATURE_THREADS = 4


def compare_results(wildcards):
    """The page, and all that it is made from."""
    data = [*datasets_of("compare"), *all_confirmations(wildcards), *all_spreads(wildcards)]
    return [COMPARE_PAGE, ADVICE, *data, *figures_of("fit", "compare")]


# compare_dataset
def sums_if_sampled(wildcards):
    return sums_of("compare")(wildcards) if SAMPLES_EVERY_BIAS else []


def bias_settings(wildcards):
    model = wildcards.model
    if SAMPLES_EVERY_BIAS:
        return settings_file(plan.dataset("compare", model, goal=GOAL))
    design = plan.design("compare", model)
    task = plan.design_task(f"compare/{model}", "compare.py", design, model, goal=GOAL)
    return settings_file(task)


def bias_threads(wildcards):
    return min(this_run.cores.per_job, QUADRATURE_THREADS)


def bias_memory(wildcards, threads, attempt):
    return sizing.doubled(1000 + 500 * threads, attempt)


def bias_minutes(wildcards, threads, attempt):
    work = work_of("compare", wildcards.model)
    steps = 0 if SAMPLES_EVERY_BIAS else work.own_schemes
    # Coupled paths may have to go all the way. A price makes a step about twice as dear.
    coupled = plan.design("compare", wildcards.model).coupled
    samples = {payoff.underlying for payoff in coupled.values()}
    steps += 2 * len(samples) * work.simulation
    return sizing.doubled(COMPARE_MINUTES + sizing.minutes(steps, threads), attempt)


# time_schemes
def timing_settings(wildcards):
    model = wildcards.model
    design = plan.design("compare", model).for_timing(plan.study.goal)
    return settings_file(plan.design_task(f"timings/{model}", "time_schemes.py", design, model))


# confirm
def confirm_settings(wildcards):
    model = wildcards.model
    design = plan.design("compare", model)
    task = plan.design_task(f"confirm/{model}", "confirm.py", design, model, goal=GOAL)
    return settings_file(task)


def confirm_minutes(wildcards, threads, attempt):
    """The choice is not known yet, so this allows for the dearest."""
    steps = 0 if SAMPLES_EVERY_BIAS else work_of("compare", wildcards.model).dearest_case
    return sizing.doubled(COMPARE_MINUTES + sizing.minutes(steps, threads), attempt)


# compare_page
def compare_datasets(wildcards):
    return datasets_of("compare")


def all_confirmations(wildcards):
    return expand(CONFIRMATION, model=plan.config.study)


def all_spreads(wildcards):
    return expand(SPREADS, model=plan.config.study)


def compare_images(wildcards):
    return images_of("compare", "fit")


def compare_page_settings(wildcards):
    return settings_file(plan.page("compare", ["fit", "compare"], goal=GOAL))
