include: "../functions/regimes.smk"


# {digest} is a hash of the shard's settings and code.
POINTS = f"{OUT}/shards/regimes/{{digest}}.json"
REGIMES_PAGE = f"{OUT}/regimes.html"

DATASETS["regimes"] = [f"{OUT}/data/regimes/long_run.nc", f"{OUT}/data/regimes/orders.nc"]


rule regimes:
    """The paper's questions for every CIR model: long-run maps, and orders against δ."""
    input:
        regimes_results,


rule regimes_points:
    """One scheme at a shard of the values of δ."""
    input:
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # regimes, schemes, seed, scale and shards.
        settings=points_settings,
    output:
        POINTS,
    log:
        f"{OUT}/logs/regimes/{{digest}}.log",
    benchmark:
        f"{OUT}/benchmarks/regimes/{{digest}}.tsv"
    priority: longest_first
    resources:
        mem_mb=points_memory,
        runtime=points_minutes,
    params:
        script=script("regimes_points.py"),
    shell:
        "{params.script:q} --settings {input.settings:q} --out {output:q} --log {log:q} "
        "--threads {threads}"


rule regimes_datasets:
    """The long-run maps and the orders, from all the points."""
    input:
        points=all_points,
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # regimes, schemes, seed and scale.
        settings=regimes_settings,
    output:
        DATASETS["regimes"],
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
        datasets=DATASETS["regimes"],
        figures=regimes_images,
        # A JSON file that holds only the captions.
        settings=regimes_page_settings,
    output:
        REGIMES_PAGE,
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
