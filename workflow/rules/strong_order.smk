# OUT is the config's outdir. The functions that these rules name are in ../functions/shared.smk.

DATASETS["strong_order"] = f"{OUT}/data/strong_order/{{model}}.nc"


rule strong_order:
    """Experiment 2: the pathwise error against the step size."""
    input:
        results_of("strong_order"),  # its dataset for each model in `study`, and its figures


rule strong_order_dataset:
    """Distances from the reference solution and their fitted orders, for one model."""
    input:
        sums=sums_of("strong_order"),  # made by the rules simulate and gather
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # experiments.strong_order, models.MODEL, schemes, seed and scale.
        settings=dataset_settings("strong_order"),
    output:
        DATASETS["strong_order"],
    log:
        f"{OUT}/logs/strong_order/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/strong_order/{{model}}.tsv"
    localrule: True
    params:
        script=script("strong_order.py"),
    shell:
        "{params.script:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
