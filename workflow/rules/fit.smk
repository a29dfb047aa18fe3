include: "../functions/fit.smk"


DATASETS["fit"] = f"{OUT}/data/fit/{{model}}.nc"


rule fit:
    """Fit a model to a file of rates."""
    input:
        rates=rates_file,  # the file that models.MODEL.fit names
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # models.MODEL, for the options that say how to read that file.
        settings=fit_settings,
    output:
        DATASETS["fit"],
    log:
        f"{OUT}/logs/fit/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit/{{model}}.tsv"
    localrule: True
    params:
        script=script("fit.py"),
    shell:
        "{params.script:q} --rates {input.rates:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
