import math


rule regimes:
    """The paper's questions for every CIR model: long-run maps, and orders against δ."""
    input:
        regimes_results,


rule regimes_points:
    """One scheme at a shard of the values of δ. Its file is named after its settings and code."""
    input:
        settings=lambda wildcards: settings_of(regimes.points(wildcards.digest)),
    output:
        f"{OUT}/shards/regimes/{{digest}}.json",
    log:
        f"{OUT}/logs/regimes/{{digest}}.log",
    benchmark:
        f"{OUT}/benchmarks/regimes/{{digest}}.tsv"
    # The longest jobs start first.
    priority: lambda wildcards: math.ceil(regimes.cost(wildcards.digest))
    resources:
        mem_mb=lambda wildcards, threads, attempt: (500 + 1000 * threads) * attempt,
        runtime=lambda wildcards, attempt: math.ceil(regimes.cost(wildcards.digest)) * attempt,
    params:
        script=script("regimes_points.py"),
    shell:
        "{params.script:q} --settings {input.settings:q} --out {output:q} --log {log:q} "
        "--threads {threads}"


rule regimes_datasets:
    """The long-run maps and the orders, from all the points."""
    input:
        points=lambda wildcards: files(*regimes.datasets().inputs),
        settings=lambda wildcards: settings_of(regimes.datasets()),
    output:
        f"{OUT}/data/regimes/long_run.nc",
        f"{OUT}/data/regimes/orders.nc",
    log:
        f"{OUT}/logs/regimes/datasets.log",
    benchmark:
        f"{OUT}/benchmarks/regimes/datasets.tsv"
    localrule: True
    params:
        script=script("regimes.py"),
    shell:
        "{params.script:q} --points {input.points:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"


rule regimes_page:
    """The findings in words, with the figures and the tables."""
    input:
        datasets=lambda wildcards: files(*regimes.page().inputs, ending=".nc"),
        figures=lambda wildcards: files(*regimes.page().inputs, ending=".png"),
        settings=lambda wildcards: settings_of(regimes.page()),
    output:
        f"{OUT}/regimes.html",
    log:
        f"{OUT}/logs/regimes.log",
    benchmark:
        f"{OUT}/benchmarks/regimes.tsv"
    localrule: True
    params:
        script=script("regimes_page.py"),
    shell:
        "{params.script:q} --datasets {input.datasets:q} --figures {input.figures:q} "
        "--settings {input.settings:q} --out {output:q} --log {log:q}"
