# The functions of rules/report.smk.


def paper_datasets(wildcards):
    return datasets_of(*PAPER)


def paper_datasets_and_fits(wildcards):
    return datasets_of("fit", *PAPER)


def paper_images(wildcards):
    return images_of("fit", *PAPER)


def claims_settings(wildcards):
    return settings_file(plan.claims())


def report_settings(wildcards):
    return settings_file(plan.report())
