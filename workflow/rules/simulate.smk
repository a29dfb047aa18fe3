include: "../functions/simulate.smk"


# {simulation} is an experiment's name, or `compare` when that target samples its biases.
#   mean_reversion and second_moment are both `moments`, and share their shards if they agree.
# {digest} is a hash of the simulation's settings and of the source files that it runs.
# {shard} counts from 0, and {shards} is the number of them.
SHARD = f"{OUT}/shards/{{simulation}}/{{model}}/{{digest}}/{{shard}}-of-{{shards}}.npz"
SUMS = f"{OUT}/sums/{{simulation}}/{{model}}/{{digest}}.npz"


rule simulate:
    """One shard of an experiment's paths, for one model. It saves sums over them, not the paths."""
    input:
        fit=fitted_model,  # made by the rule fit, or nothing if the config gives the parameters
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # experiments.NAME, models.MODEL, schemes, seed, scale and shards.
        # For the target compare, the keys compare and payoffs replace experiments.NAME.
        # For the target strong_work, the key of that name does.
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
    """Add up a simulation's shards. The sums are the same to the bit, however many there are."""
    input:
        shards=all_shards,  # every SHARD with this digest
        # A JSON file that holds only the digest. That comes from the simulation's keys:
        # experiments.NAME (or compare and payoffs, or strong_work), models.MODEL, schemes, seed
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
