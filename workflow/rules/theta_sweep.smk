# OUT is the config's outdir. The functions that these rules name are in ../functions/shared.smk.

DATASETS["theta_sweep"] = f"{OUT}/data/theta_sweep/{{model}}.nc"


rule theta_sweep:
    """Experiment 5: moment errors for a range of θ."""
    input:
        results_of("theta_sweep"),  # its dataset for each model in `study`, and its figures


rule sweep:
    """The errors from the exact recurrences, for one model. It needs no simulation."""
    input:
        fit=fitted_model,  # made by the rule fit, or nothing if the config gives the parameters
        # A JSON file, written as Snakemake starts, from these keys of the config:
        # experiments.theta_sweep, models.MODEL and seed.
        settings=dataset_settings("theta_sweep"),
    output:
        DATASETS["theta_sweep"],
    log:
        f"{OUT}/logs/theta_sweep/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/theta_sweep/{{model}}.tsv"
    localrule: True
    params:
        script=script("theta_sweep.py"),
    shell:
        "{params.script:q} --fit {input.fit:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
