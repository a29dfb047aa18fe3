# The functions of rules/fit.smk.


def made_by_a_rule(path):
    """Whether a rule makes this file, as one of a workflow that imports ours may."""
    return any(rule.is_producer(str(path)) for rule in workflow.rules)


def rates_file(wildcards):
    """A model's file of rates. No importer's prefix moves it."""
    try:
        return local(str(plan.rates_file(wildcards.model, made_by_a_rule)))
    except CirlabError as error:
        sys.exit(f"Config error: {error}")


def fit_settings(wildcards):
    return settings_file(plan.fit(wildcards.model))
