# The functions of rules/draw.smk.

from cirlab.pipeline.records import figure_records

FIGURE_NAMES = list(figure_records())


def figure_datasets(wildcards):
    experiment, _ = figure_records()[wildcards.figure]
    return datasets_of(experiment)


def figure_settings(wildcards):
    return settings_file(plan.figure(wildcards.figure))


def figure_caption(wildcards, output):
    """Taking `output` marks the value as derived, so a new caption draws nothing again."""
    _, record = figure_records()[wildcards.figure]
    return record.caption
