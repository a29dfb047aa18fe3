"""The parts and the settings of Experiment 4."""

from cirlab.experiments.mean_reversion.design import Moments
from cirlab.experiments.record import Experiment
from cirlab.experiments.settings import Simulated
from cirlab.results.record import FigureRecord

EXPERIMENT = Experiment(
    name="second_moment",
    number=4,
    summary="The second moment over time.",
    settings=Simulated,
    design=Moments,
    figures=(
        FigureRecord(
            name="second_moment",
            draw="cirlab.experiments.second_moment.figure:second_moment",
            title="Long-run second moment",
            known_by="second_moment",
            paper_figure=4,
            caption="Above, the sample second moment over time beside the model's. Below, its "
            "distance to the long-run value. A line that levels off has a lasting bias; a sharp "
            "dip is only a change of sign. Broad pale lines come from quadrature, and carry on "
            "into the shaded noise (two standard errors). Bars are 95% intervals.",
        ),
    ),
    claims="cirlab.experiments.second_moment.claims",
)
