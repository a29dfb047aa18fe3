# OUT is the config's outdir. The functions that these rules name are in ../functions/shared.smk.

DATASETS["mean_reversion"] = f"{OUT}/data/mean_reversion/{{model}}.nc"


rule mean_reversion:
    """Experiment 3: the mean over time."""
    input:
        results_of("mean_reversion"),  # its dataset for each model in `study`, and its figures


rule mean_reversion_dataset:
    """The mean, its distance to μ and the share of negative values, for one model."""
    input:
        sums=sums_of("mean_reversion"),  # made by the rules simulate and gather
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # experiments.mean_reversion, models.MODEL, schemes, seed and scale.
        settings=dataset_settings("mean_reversion"),
    output:
        DATASETS["mean_reversion"],
    log:
        f"{OUT}/logs/mean_reversion/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/mean_reversion/{{model}}.tsv"
    localrule: True
    params:
        script=script("mean_reversion.py"),
    shell:
        "{params.script:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
