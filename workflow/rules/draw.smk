include: "../functions/draw.smk"


FIGURE_PDF = f"{OUT}/figures/{{figure}}.pdf"
FIGURE_PNG = f"{OUT}/figures/{{figure}}.png"


rule draw:
    """One figure, from its datasets alone. Each figure shows one experiment, or the fit."""
    input:
        datasets=figure_datasets,  # that experiment's DATASETS, for each model in `study`
        # From the config: study, for the order of the columns.
        settings=figure_settings,
    output:
        FIGURE_PDF,
        report(
            FIGURE_PNG,
            caption="../report/caption.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{OUT}/logs/figures/{{figure}}.log",
    benchmark:
        f"{OUT}/benchmarks/figures/{{figure}}.tsv"
    wildcard_constraints:
        figure="|".join(FIGURE_NAMES),
    priority: 1  # slower than the other light jobs, so it should not be left for last
    localrule: True
    params:
        script=script("draw.py"),
        caption=figure_caption,  # for `snakemake --report`; the script does not read it
    shell:
        "{params.script:q} --datasets {input.datasets:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
