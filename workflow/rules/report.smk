include: "../functions/report.smk"


CLAIMS = f"{OUT}/claims.csv"
REPORT = f"{OUT}/report.html"


rule claims:
    """A verdict on each of the paper's claims."""
    input:
        datasets=paper_datasets,  # of every experiment of `all`, for each model in `study`
        # A JSON file, written as Snakemake starts. It holds nothing from the config.
        settings=claims_settings,
    output:
        report(CLAIMS, caption="../report/claims.rst", category="Verdicts"),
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
        claims=CLAIMS,
        datasets=paper_datasets_and_fits,
        figures=paper_images,
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # study, models, schemes, experiments, seed and scale, to show them.
        settings=report_settings,
    output:
        REPORT,
    log:
        f"{OUT}/logs/report.log",
    benchmark:
        f"{OUT}/benchmarks/report.tsv"
    localrule: True
    params:
        script=script("report_page.py"),
    shell:
        "{params.script:q} --claims {input.claims:q} --datasets {input.datasets:q} "
        "--figures {input.figures:q} --settings {input.settings:q} --out {output:q} --log {log:q}"


rule verify:
    """The whole paper, compared with the reference results. It fails unless all of it matches."""
    input:
        claims=CLAIMS,
        datasets=paper_datasets,
        report=REPORT,
    log:
        f"{OUT}/logs/verify.log",
    localrule: True
    params:
        script=script("verify.py"),
    shell:
        "{params.script:q} --claims {input.claims:q} --datasets {input.datasets:q} --log {log:q}"
