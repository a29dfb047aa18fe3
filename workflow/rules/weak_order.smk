# OUT is the config's outdir. The functions that these rules name are in ../functions/shared.smk.

DATASETS["weak_order"] = f"{OUT}/data/weak_order/{{model}}.nc"


rule weak_order:
    """Experiment 1: the weak error against the step size."""
    input:
        results_of("weak_order"),  # its dataset for each model in `study`, and its figures


rule weak_order_dataset:
    """Weak errors, and their orders in the step size, for one model."""
    input:
        sums=sums_of("weak_order"),  # made by the rules simulate and gather
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # experiments.weak_order, models.MODEL, schemes, payoffs, seed and scale.
        settings=dataset_settings("weak_order"),
    output:
        DATASETS["weak_order"],
    log:
        f"{OUT}/logs/weak_order/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/weak_order/{{model}}.tsv"
    # It goes early, so that the other datasets find its compiled loops in the cache.
    priority: 4
    localrule: True
    params:
        script=script("weak_order.py"),
    shell:
        "{params.script:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
