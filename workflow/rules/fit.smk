rule fit:
    """Fit a model to a file of rates."""
    input:
        rates=rates_file,
        settings=lambda wildcards: settings_of(plan.fit(wildcards.model)),
    output:
        f"{OUT}/data/fit/{{model}}.nc",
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
