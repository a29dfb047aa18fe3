include: "../functions/simulate.smk"


# {simulation} is the name of an experiment, or `moments` for mean_reversion and second_moment.
# {digest} is a hash of its settings and code, so that the shards of different ones never mix.
SHARD = f"{OUT}/shards/{{simulation}}/{{model}}/{{digest}}/{{shard}}-of-{{shards}}.npz"
SUMS = f"{OUT}/sums/{{simulation}}/{{model}}/{{digest}}.npz"


rule simulate:
    """One shard of an experiment's paths, for one model. It saves sums over them, not the paths."""
    input:
        fit=fitted_model,  # made by the rule fit, or nothing if the config gives the parameters
        # From the config: experiments.NAME, models.MODEL, schemes, seed, scale and shards.
        # For the comparison, compare and payoffs take the place of experiments.NAME.
        settings=shard_settings,
    output:
        SHARD,
    log:
        f"{OUT}/logs/simulate/{{simulation}}/{{model}}/{{digest}}/{{shard}}-of-{{shards}}.log",
    benchmark:
        f"{OUT}/benchmarks/simulate/{{simulation}}/{{model}}/{{digest}}/{{shard}}-of-{{shards}}.tsv"
    priority: shard_priority
    threads: shard_threads
    resources:
        mem_mb=shard_memory,
        runtime=shard_minutes,
    params:
        script=script("simulate.py"),
    shell:
        "{params.script:q} --fit {input.fit:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q} --threads {threads}"


rule gather:
    """Check a simulation's shards and add up their sums. Any number of them gives the same."""
    input:
        shards=all_shards,  # every SHARD with this digest
        # Only the digest, so it follows experiments, compare, payoffs, models, schemes, seed
        # and scale.
        settings=gather_settings,
    output:
        SUMS,
    log:
        f"{OUT}/logs/gather/{{simulation}}/{{model}}/{{digest}}.log",
    benchmark:
        f"{OUT}/benchmarks/gather/{{simulation}}/{{model}}/{{digest}}.tsv"
    priority: 4  # it takes a moment, and lets a dataset start
    localrule: True
    params:
        script=script("gather.py"),
    shell:
        "{params.script:q} --shards {input.shards:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
