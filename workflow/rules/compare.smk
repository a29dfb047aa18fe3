include: "../functions/compare.smk"


BIASES = f"{OUT}/data/compare/{{model}}.nc"
TIMINGS = f"{OUT}/timings/compare/{{model}}.nc"
CONFIRMATION = f"{OUT}/confirmation/{{model}}.json"
SPREADS = f"{OUT}/spreads/{{model}}.json"
COMPARE_PAGE = f"{OUT}/compare.html"
ADVICE = f"{OUT}/advice.json"

DATASETS["compare"] = [BIASES, TIMINGS]


rule compare:
    """Which scheme, at which step, for the models of the study?"""
    input:
        compare_results,


# A payoff with no formula is sampled in this job, since its verdicts decide how many paths it takes.
rule compare_dataset:
    """The bias of every scheme at every step size: by quadrature, or from a simulation's sums."""
    input:
        fit=fitted_model,  # made by the rule fit, or nothing if the config gives the parameters
        sums=sums_if_sampled,  # made by simulate and gather, if compare.method is monte_carlo
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # compare, payoffs, models.MODEL, schemes, seed and scale.
        settings=bias_settings,
    output:
        BIASES,
    log:
        f"{OUT}/logs/compare/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/compare/{{model}}.tsv"
    threads: bias_threads
    resources:
        mem_mb=bias_memory,
        runtime=bias_minutes,
    params:
        script=script("compare.py"),
    shell:
        "{params.script:q} --fit {input.fit:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q} --threads {threads}"


rule time_schemes:
    """The cost of a path for each scheme and step. Timings vary, so they stay out of data/."""
    input:
        fit=fitted_model,
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # compare, payoffs, models.MODEL and schemes.
        settings=timing_settings,
    output:
        TIMINGS,
    log:
        f"{OUT}/logs/timings/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/timings/{{model}}.tsv"
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(15),
    params:
        script=script("time_schemes.py"),
    shell:
        "{params.script:q} --fit {input.fit:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"


rule confirm:
    """Simulate the chosen scheme and step: to check the quadrature, and to see how many paths a price needs."""
    input:
        datasets=[BIASES, TIMINGS],
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # compare, payoffs, models.MODEL, schemes, seed and scale.
        settings=confirm_settings,
    output:
        CONFIRMATION,
        SPREADS,
    log:
        f"{OUT}/logs/confirm/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/confirm/{{model}}.tsv"
    resources:
        mem_mb=doubling(1000),
        runtime=confirm_minutes,
    params:
        script=script("confirm.py"),
    shell:
        "{params.script:q} --datasets {input.datasets:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q} --threads {threads}"


rule compare_page:
    """The recommendation, as a page and as JSON."""
    input:
        datasets=compare_datasets,  # BIASES and TIMINGS, for each model in `study`
        confirmations=all_confirmations,
        spreads=all_spreads,
        figures=compare_images,
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # compare and payoffs, for the goal.
        settings=compare_page_settings,
    output:
        COMPARE_PAGE,
        report(ADVICE, caption="../report/advice.rst", category="Advice"),
    log:
        f"{OUT}/logs/compare.log",
    benchmark:
        f"{OUT}/benchmarks/compare.tsv"
    localrule: True
    params:
        script=script("compare_page.py"),
    shell:
        "{params.script:q} --datasets {input.datasets:q} --confirmations {input.confirmations:q} "
        "--spreads {input.spreads:q} --figures {input.figures:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
