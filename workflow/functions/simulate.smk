# The functions of rules/simulate.smk.


def simulated(wildcards):
    """The experiment and the model that a shard's path stands for."""
    return plan.experiment_of(wildcards.model, wildcards.digest), wildcards.model


def shard_settings(wildcards):
    task = plan.shard(*simulated(wildcards), int(wildcards.shard), int(wildcards.shards))
    return settings_file(task)


def shard_priority(wildcards):
    """Simulations go before light jobs, which then fill the idle cores at the end.

    The first two share no kernels, so on a cold cache nothing is compiled twice.
    """
    is_first_model = wildcards.model == plan.config.study[0]
    return 3 if is_first_model and wildcards.simulation in ("weak_order", "moments") else 2


def shard_threads(wildcards):
    return sizing.shard_threads(
        design=plan.design(*simulated(wildcards)),
        shards=int(wildcards.shards),
        cores=this_run.cores,
        models=len(plan.study.models),
    )


def shard_memory(wildcards, threads, attempt):
    megabytes = sizing.shard_megabytes(plan.design(*simulated(wildcards)), threads)
    return sizing.doubled(megabytes, attempt)


def shard_minutes(wildcards, threads, attempt):
    steps = work_of(*simulated(wildcards)).simulation / int(wildcards.shards)
    return sizing.doubled(sizing.START_UP_MINUTES + sizing.minutes(steps, threads), attempt)


def all_shards(wildcards):
    count = plan.shard_count(*simulated(wildcards))
    return expand(SHARD, shard=range(count), shards=count, **wildcards)


def gather_settings(wildcards):
    return settings_file(plan.sums(*simulated(wildcards)))
