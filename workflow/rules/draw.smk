from cirlab.pipeline.plan import figure_records


rule draw:
    """One figure, from its datasets alone."""
    input:
        datasets=lambda wildcards: files(*drawing(wildcards).inputs),
        settings=lambda wildcards: settings_of(drawing(wildcards)),
    output:
        f"{OUT}/figures/{{figure}}.pdf",
        report(
            f"{OUT}/figures/{{figure}}.png",
            caption="../report/caption.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{OUT}/logs/figures/{{figure}}.log",
    benchmark:
        f"{OUT}/benchmarks/figures/{{figure}}.tsv"
    wildcard_constraints:
        figure="|".join(figure_records()),
    priority: 1  # slower than the other light jobs, so it should not be left for last
    localrule: True
    params:
        script=script("draw.py"),
        caption=lambda wildcards, output: figure_records()[wildcards.figure][1].caption,
    shell:
        "{params.script:q} --datasets {input.datasets:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
