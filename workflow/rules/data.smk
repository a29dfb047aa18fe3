rule fit:
    """Fit a model to a file of rates."""
    input:
        lambda wildcards: plan.rates_file(wildcards.model),
        lambda wildcards: outdated(
            f"logs/fit/{wildcards.model}.log", plan.fit_task(wildcards.model)
        ),
    output:
        plan.path("data/fit/{model}.nc"),
    log:
        plan.path("logs/fit/{model}.log"),
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("fit"),
        task=lambda wildcards: plan.fit_task(wildcards.model),
    shell:
        JOB


rule simulate:
    """One shard of a simulation. Its folder is named after a hash of its settings and code."""
    input:
        lambda wildcards: plan.fitted(wildcards.model),
    output:
        plan.path("shards/{simulation}/{model}/{digest}/{shard}-of-{shards}.npz"),
    log:
        plan.path("logs/simulate/{simulation}/{model}/{digest}/{shard}-of-{shards}.log"),
    priority: lambda wildcards: needs.priority(plan, wildcards.simulation, wildcards.model)
    conda:
        "../envs/cirlab.yaml"
    threads: lambda wildcards: needs.threads(plan, wildcards.digest, workflow.resource_settings.cores)
    resources:
        mem_mb=lambda wildcards, threads, attempt: needs.memory(
            plan, wildcards.digest, threads, attempt
        ),
        runtime=lambda wildcards, threads, attempt: needs.minutes(
            plan, wildcards.digest, threads, attempt
        ),
    params:
        script=script("simulate"),
        task=lambda wildcards: plan.shard_task(wildcards.digest, int(wildcards.shard)),
    shell:
        JOB


rule gather:
    """Check a simulation's shards and turn their sums into a dataset."""
    input:
        lambda wildcards: plan.fitted(wildcards.model),
        lambda wildcards: plan.shards(wildcards.experiment, wildcards.model),
        lambda wildcards: outdated(
            f"logs/{wildcards.experiment}/{wildcards.model}.log",
            plan.gather_task(wildcards.experiment, wildcards.model),
        ),
    output:
        plan.path("data/{experiment}/{model}.nc"),
    log:
        plan.path("logs/{experiment}/{model}.log"),
    wildcard_constraints:
        experiment="|".join(plan.simulated),
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("gather"),
        task=lambda wildcards: plan.gather_task(wildcards.experiment, wildcards.model),
    shell:
        JOB


rule sweep:
    """The θ sweep, which needs no simulation."""
    input:
        lambda wildcards: plan.fitted(wildcards.model),
        lambda wildcards: outdated(
            f"logs/theta_sweep/{wildcards.model}.log", plan.sweep_task(wildcards.model)
        ),
    output:
        plan.path("data/theta_sweep/{model}.nc"),
    log:
        plan.path("logs/theta_sweep/{model}.log"),
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("sweep"),
        task=lambda wildcards: plan.sweep_task(wildcards.model),
    shell:
        JOB


rule time_schemes:
    """The cost of a path for each scheme and step. Timings vary, so they stay out of data/."""
    input:
        lambda wildcards: plan.fitted(wildcards.model),
        lambda wildcards: outdated(
            f"logs/timings/{wildcards.model}.log", plan.timing_task(wildcards.model)
        ),
    output:
        plan.path("timings/compare/{model}.nc"),
    log:
        plan.path("logs/timings/{model}.log"),
    conda:
        "../envs/cirlab.yaml"
    threads: 1
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("time_schemes"),
        task=lambda wildcards: plan.timing_task(wildcards.model),
    shell:
        JOB
