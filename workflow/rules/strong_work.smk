# OUT is the config's outdir. The functions that these rules name are in ../functions/shared.smk.

DATASETS["strong_work"] = f"{OUT}/data/strong_work/{{model}}.nc"


rule strong_work:
    """The pathwise error against the work, with equal steps and with adaptive ones."""
    input:
        results_of("strong_work"),  # its dataset for each model in `study`, and its figures


rule strong_work_dataset:
    """Errors, steps, work and fitted orders, for one model."""
    input:
        sums=sums_of("strong_work"),  # made by the rules simulate and gather
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # strong_work, models.MODEL, schemes, seed and scale.
        settings=dataset_settings("strong_work"),
    output:
        DATASETS["strong_work"],
    log:
        f"{OUT}/logs/strong_work/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/strong_work/{{model}}.tsv"
    localrule: True
    params:
        script=script("strong_work.py"),
    shell:
        "{params.script:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
