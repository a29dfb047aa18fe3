from cirlab.figures.catalogue import FIGURES


rule draw:
    """One figure, from its datasets alone."""
    input:
        lambda wildcards: plan.figure_inputs(wildcards.figure),
        lambda wildcards: outdated(
            f"logs/figures/{wildcards.figure}.log", plan.figure_task(wildcards.figure)
        ),
    output:
        plan.path("figures/{figure}.pdf"),
        report(
            plan.path("figures/{figure}.png"),
            caption="../report/caption.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        plan.path("logs/figures/{figure}.log"),
    wildcard_constraints:
        figure="|".join(FIGURES),
    priority: 1  # slower than the other light jobs, so it should not be left for last
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("draw"),
        task=lambda wildcards: plan.figure_task(wildcards.figure),
        caption=lambda wildcards, output: FIGURES[wildcards.figure].caption,
    shell:
        JOB


rule claims:
    """A verdict on each of the paper's claims."""
    input:
        plan.paper_datasets(),
    output:
        report(plan.path("claims.csv"), caption="../report/claims.rst", category="Verdicts"),
    log:
        plan.path("logs/claims.log"),
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("claims"),
        task=lambda wildcards: plan.task("claims"),
    shell:
        JOB


rule report_page:
    """One self-contained page on the whole study."""
    input:
        plan.path("claims.csv"),
        plan.paper_datasets(),
        plan.figures(plan.paper_figures),
    output:
        plan.path("report.html"),
    log:
        plan.path("logs/report.log"),
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("report_page"),
        task=lambda wildcards: plan.report_task(),
    shell:
        JOB


rule compare_page:
    """The recommendation, as a page and as JSON."""
    input:
        plan.figure_inputs("compare"),
        plan.figures(plan.compare_figures),
    output:
        plan.path("compare.html"),
        report(plan.path("advice.json"), caption="../report/advice.rst", category="Advice"),
    log:
        plan.path("logs/compare.log"),
    localrule: True
    conda:
        "../envs/cirlab.yaml"
    resources:
        mem_mb=needs.light_memory,
        runtime=needs.light_minutes,
    params:
        script=script("compare_page"),
        task=lambda wildcards: plan.advice_task(),
    shell:
        JOB
