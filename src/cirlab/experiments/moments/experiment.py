"""Experiments 3 and 4 as the workflow sees them: their settings and their captions."""

from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.moments.simulation import Moments
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import Simulated

MEAN = Experiment(
    name="mean_reversion",
    number=3,
    summary="The mean over time.",
    settings=Simulated,
    design=Moments,
    figures=(
        FigureRecord(
            name="mean_reversion",
            draw="cirlab.experiments.moments.figure:mean_reversion",
            title="Mean reversion",
            known_by="first_moment",
            paper_figure=3,
            caption="Above, the sample mean over time beside the model's. Below, its distance to "
            "μ. A scheme is biased if its line levels off. Broad pale lines come from quadrature, "
            "and carry on where the samples sink into the shaded noise (two standard errors). "
            "Bars are 95% intervals.",
        ),
    ),
    claims="cirlab.experiments.moments.claims",
)


SECOND = Experiment(
    name="second_moment",
    number=4,
    summary="The second moment over time.",
    settings=Simulated,
    design=Moments,
    figures=(
        FigureRecord(
            name="second_moment",
            draw="cirlab.experiments.moments.figure:second_moment",
            title="Long-run second moment",
            known_by="second_moment",
            paper_figure=4,
            caption="Above, the sample second moment over time beside the model's. Below, its "
            "distance to the long-run value. A line that levels off has a lasting bias; a sharp "
            "dip is only a change of sign. Broad pale lines come from quadrature, and carry on "
            "into the shaded noise (two standard errors). Bars are 95% intervals.",
        ),
    ),
    claims=None,
)


EXPERIMENTS = [MEAN, SECOND]
