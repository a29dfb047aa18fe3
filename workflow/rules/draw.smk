include: "../functions/draw.smk"


# {figure} is a name from an experiment's record, such as weak_order or weak_estimators.
FIGURE_PDF = f"{OUT}/figures/{{figure}}.pdf"
FIGURE_PNG = f"{OUT}/figures/{{figure}}.png"


rule draw:
    """One figure of one experiment. It simulates nothing."""
    input:
        # The experiment's DATASETS: for most, data/EXPERIMENT/MODEL.nc for each model in `study`.
        # The figure `fit` reads the fits.
        datasets=figure_datasets,
        # A JSON file, written as Snakemake starts. It names the function that draws the figure,
        # and holds nothing from the config.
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
        caption=figure_caption,  # only for caption.rst, in `snakemake --report`
    shell:
        "{params.script:q} --datasets {input.datasets:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
