rule compare:
    """Which scheme, at which step, for the models of the study?"""
    input:
        lambda wildcards: files(advice.page(), *advice.page().inputs),


rule compare_dataset:
    """The bias of every scheme at every step size: by quadrature, or from a simulation's sums."""
    input:
        fit=fitted_model,
        sums=lambda wildcards: files(*advice.biases(wildcards.model).inputs, ending=".npz"),
        settings=lambda wildcards: settings_of(advice.biases(wildcards.model)),
    output:
        f"{OUT}/data/compare/{{model}}.nc",
    log:
        f"{OUT}/logs/compare/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/compare/{{model}}.tsv"
    threads: usable_cores
    resources:
        mem_mb=lambda wildcards, threads, attempt: (1000 + 500 * threads) * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    params:
        script=script("compare.py"),
    shell:
        "{params.script:q} --fit {input.fit:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q} --threads {threads}"


rule time_schemes:
    """The cost of a path for each scheme and step. Timings vary, so they stay out of data/."""
    input:
        fit=fitted_model,
        settings=lambda wildcards: settings_of(advice.timings(wildcards.model)),
    output:
        f"{OUT}/timings/compare/{{model}}.nc",
    log:
        f"{OUT}/logs/timings/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/timings/{{model}}.tsv"
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: 15 * attempt,
    params:
        script=script("time_schemes.py"),
    shell:
        "{params.script:q} --fit {input.fit:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"


rule confirm:
    """Simulate the chosen scheme and step once, as a check on the quadrature."""
    input:
        datasets=lambda wildcards: files(*advice.confirmation(wildcards.model).inputs),
        settings=lambda wildcards: settings_of(advice.confirmation(wildcards.model)),
    output:
        f"{OUT}/confirmation/{{model}}.json",
    log:
        f"{OUT}/logs/confirm/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/confirm/{{model}}.tsv"
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    params:
        script=script("confirm.py"),
    shell:
        "{params.script:q} --datasets {input.datasets:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q} --threads {threads}"


rule compare_page:
    """The recommendation, as a page and as JSON."""
    input:
        datasets=lambda wildcards: files(*advice.page().inputs, ending=".nc"),
        confirmations=lambda wildcards: files(*advice.page().inputs, ending=".json"),
        figures=lambda wildcards: files(*advice.page().inputs, ending=".png"),
        settings=lambda wildcards: settings_of(advice.page()),
    output:
        f"{OUT}/compare.html",
        report(f"{OUT}/advice.json", caption="../report/advice.rst", category="Advice"),
    log:
        f"{OUT}/logs/compare.log",
    benchmark:
        f"{OUT}/benchmarks/compare.tsv"
    localrule: True
    params:
        script=script("compare_page.py"),
    shell:
        "{params.script:q} --datasets {input.datasets:q} --confirmations {input.confirmations:q} "
        "--figures {input.figures:q} --settings {input.settings:q} --out {output:q} --log {log:q}"
