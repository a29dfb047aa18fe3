"""Experiments 3 and 4 as the workflow sees them: their settings and their captions."""

from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.moments.claims import MEAN_CLAIMS, SECOND_CLAIMS
from cirlab.experiments.moments.simulation import Moments
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import SimulationSettings

MEAN = FigureRecord(
    name="mean_reversion",
    package=__package__,
    title="Mean reversion",
    known_by="first_moment",
    paper_figure=3,
    caption="Above, the sample mean over time beside the model's. Below, its distance to "
    "μ. A scheme is biased if its line levels off. Broad pale lines come from quadrature, "
    "and carry on where the samples sink into the shaded noise (two standard errors). "
    "Bars are 95% intervals.",
)
SECOND = FigureRecord(
    name="second_moment",
    package=__package__,
    title="Long-run second moment",
    known_by="second_moment",
    paper_figure=4,
    caption="Above, the sample second moment over time beside the model's. Below, its "
    "distance to the long-run value. A line that levels off has a lasting bias; a sharp "
    "dip is only a change of sign. Broad pale lines come from quadrature, and carry on "
    "into the shaded noise (two standard errors). Bars are 95% intervals.",
)

EXPERIMENTS = [
    Experiment("mean_reversion", 3, SimulationSettings, Moments, [MEAN], MEAN_CLAIMS),
    Experiment("second_moment", 4, SimulationSettings, Moments, [SECOND], SECOND_CLAIMS),
]
