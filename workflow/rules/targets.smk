rule weak_order:
    """Experiment 1: the error of the mean against the step size."""
    input:
        plan.experiment("weak_order"),
    localrule: True


rule strong_order:
    """Experiment 2: the pathwise error against the step size."""
    input:
        plan.experiment("strong_order"),
    localrule: True


rule mean_reversion:
    """Experiment 3: the mean over time."""
    input:
        plan.experiment("mean_reversion"),
    localrule: True


rule second_moment:
    """Experiment 4: the second moment over time."""
    input:
        plan.experiment("second_moment"),
    localrule: True


rule theta_sweep:
    """Experiment 5: moment errors for a range of θ."""
    input:
        plan.experiment("theta_sweep"),
    localrule: True


rule compare:
    """Which scheme, at which step, for the study's models?"""
    input:
        plan.path("compare.html"),
    localrule: True
