"""The parts and the settings of Experiment 3."""

from cirlab.experiments.mean_reversion.design import Moments
from cirlab.experiments.record import Experiment
from cirlab.experiments.settings import Simulated
from cirlab.results.record import FigureRecord

EXPERIMENT = Experiment(
    name="mean_reversion",
    number=3,
    summary="The mean over time.",
    settings=Simulated,
    design=Moments,
    figures=(
        FigureRecord(
            name="mean_reversion",
            draw="cirlab.experiments.mean_reversion.figure:mean_reversion",
            title="Mean reversion",
            known_by="first_moment",
            paper_figure=3,
            caption="Above, the sample mean over time beside the model's. Below, its distance to "
            "μ. A scheme is biased if its line levels off. Broad pale lines come from quadrature, "
            "and carry on where the samples sink into the shaded noise (two standard errors). "
            "Bars are 95% intervals.",
        ),
    ),
    claims="cirlab.experiments.mean_reversion.claims",
)
