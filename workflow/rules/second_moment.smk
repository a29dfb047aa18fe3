# OUT is the config's outdir. The functions that these rules name are in ../functions/shared.smk.

DATASETS["second_moment"] = f"{OUT}/data/second_moment/{{model}}.nc"


rule second_moment:
    """Experiment 4: the second moment over time."""
    input:
        results_of("second_moment"),  # its dataset for each model in `study`, and its figures


rule second_moment_dataset:
    """The second moment and its distance to the long-run value, for one model."""
    input:
        sums=sums_of("second_moment"),  # made by the rules simulate and gather
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # experiments.second_moment, models.MODEL, schemes, seed and scale.
        settings=dataset_settings("second_moment"),
    output:
        DATASETS["second_moment"],
    log:
        f"{OUT}/logs/second_moment/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/second_moment/{{model}}.tsv"
    localrule: True
    params:
        script=script("second_moment.py"),
    shell:
        "{params.script:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
