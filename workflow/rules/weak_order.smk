DATASETS["weak_order"] = f"{OUT}/data/weak_order/{{model}}.nc"


rule weak_order:
    """Experiment 1: the error of the mean against the step size."""
    input:
        results_of("weak_order"),  # its dataset for each model in `study`, and its figures


rule weak_order_dataset:
    """Errors of the mean and their fitted orders, for one model."""
    input:
        sums=sums_of("weak_order"),  # made by the rules simulate and gather
        # From the config: experiments.weak_order, models.MODEL, schemes, seed and scale.
        settings=dataset_settings("weak_order"),
    output:
        DATASETS["weak_order"],
    log:
        f"{OUT}/logs/weak_order/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/weak_order/{{model}}.tsv"
    priority: 4  # on a cold cache it compiles the quadrature, before two jobs both have to
    localrule: True
    params:
        script=script("weak_order.py"),
    shell:
        "{params.script:q} --sums {input.sums:q} --settings {input.settings:q} "
        "--out {output:q} --log {log:q}"
