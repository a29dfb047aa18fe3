rule claims:
    """A verdict on each of the paper's claims."""
    input:
        datasets=paper_datasets,
        settings=lambda wildcards: settings_of(plan.claims()),
    output:
        report(f"{OUT}/claims.csv", caption="../report/claims.rst", category="Verdicts"),
    log:
        f"{OUT}/logs/claims.log",
    benchmark:
        f"{OUT}/benchmarks/claims.tsv"
    localrule: True
    params:
        script=script("claims.py"),
    shell:
        "{params.script:q} --datasets {input.datasets:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"


rule report_page:
    """One self-contained page on the whole study."""
    input:
        claims=f"{OUT}/claims.csv",
        datasets=lambda wildcards: files(*plan.report().inputs, ending=".nc"),
        figures=lambda wildcards: files(*plan.report().inputs, ending=".png"),
        settings=lambda wildcards: settings_of(plan.report()),
    output:
        f"{OUT}/report.html",
    log:
        f"{OUT}/logs/report.log",
    benchmark:
        f"{OUT}/benchmarks/report.tsv"
    localrule: True
    params:
        script=script("report_page.py"),
    shell:
        "{params.script:q} --claims {input.claims:q} --datasets {input.datasets:q} --figures {input.figures:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"


rule verify:
    """The whole paper, compared with the reference results. It fails if they differ."""
    input:
        claims=f"{OUT}/claims.csv",
        datasets=paper_datasets,
        report=f"{OUT}/report.html",
    log:
        f"{OUT}/logs/verify.log",
    localrule: True
    params:
        script=script("verify.py"),
    shell:
        "{params.script:q} --claims {input.claims:q} --datasets {input.datasets:q} --log {log:q}"
