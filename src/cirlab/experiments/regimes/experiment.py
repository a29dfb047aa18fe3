"""The regimes as the workflow sees them: the config keys, the work, and the captions."""

from typing import Any

from pydantic import Field, field_validator

from cirlab.base.config_types import Labels, PathCount, Sizes
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.regimes import STEP_COUNTS
from cirlab.experiments.regimes.settings import Survey, axis, long_run_steps, unit_model
from cirlab.results.captions import FigureRecord
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import scheme_settings
from cirlab.simulation.settings import ExperimentSettings
from cirlab.valuation.noise_free import needs_sampling

# The work of one quadrature, in steps of θ-Milstein. The slowest built-in scheme takes several
# times less.
_STEPS_PER_QUADRATURE = 1.7e9
# Up to this cost of a step, most of the quadrature's time goes to other things than the scheme.
_COST_OF_A_CHEAP_STEP = 8
# A sample of payoffs also draws an increment and keeps each value.
_COST_OF_RECORDING = 4


class Regimes(ExperimentSettings):
    """The maps and the orders over every CIR model."""

    schemes: Labels = Field(description="Labels from `schemes`.")
    deltas: Sizes = Field(description="Values of delta = 4 alpha mu / sigma^2.")
    dts: Sizes = Field(
        alias="steps", description="Values of alpha times the step size, for the long-run maps."
    )
    paths: PathCount = Field(description="Paths for each strong order, before `scale`.")

    @field_validator("deltas")
    @classmethod
    def _deltas(cls, values: list[float]) -> list[float]:
        return list(axis("δ", values))

    @field_validator("dts")
    @classmethod
    def _dts(cls, values: list[float]) -> list[float]:
        return list(axis("αΔ", values))


def scheme_at_each_delta(scheme: Scheme, survey: Survey) -> list[dict[str, Any]]:
    """A scheme as plain data, once for each δ.

    A user's scheme may read a data file, and so may answer differently at each δ.
    """
    dts = [*survey.dts, *(1 / count for count in STEP_COUNTS)]
    return [scheme_settings(scheme, unit_model(delta), dts) for delta in survey.deltas]


def work(scheme: Scheme, cost: float, survey: Survey) -> float:
    """Roughly the work of a survey in steps of θ-Milstein. `cost` is that of the scheme's step."""
    if needs_sampling(scheme):
        steps = sum(STEP_COUNTS) + sum(map(long_run_steps, survey.dts))
        return len(survey.deltas) * steps * survey.paths * (cost + _COST_OF_RECORDING)
    # Each count is run with its double, and each step is mirrored for the control variate.
    sampling = 4 * sum(STEP_COUNTS) * survey.paths * cost
    quadratures = len(survey.dts) + len(STEP_COUNTS)
    if scheme.uses_area:
        quadratures *= 2
    quadrature = quadratures * _STEPS_PER_QUADRATURE * max(1, cost / _COST_OF_A_CHEAP_STEP)
    return len(survey.deltas) * (sampling + quadrature)


_ORDERS = FigureRecord(
    name="regimes_orders",
    package=__package__,
    title="Orders against δ",
    known_by="strong_order",
    caption="Each point is a slope over 16 to 256 steps, from X₀ = μ to T = 1/α. A strong order is "
    "the slope of the distance between a path and itself at half the step. A weak order is the "
    "slope of the error in E exp(−X/μ). A bar is a 95% interval, or the quadrature's error, and "
    "most are smaller than the markers. A point without a slope stands in the rows beneath, and "
    "a scheme that does not apply has no point. At much shorter steps, a strong order falls to "
    "δ/2 or less while δ < 2.",
)

_LONG_RUN = FigureRecord(
    name="regimes_long_run",
    package=__package__,
    title="Long-run bias",
    known_by="laplace_bias",
    caption="A scheme's long-run value minus the model's, as a share of the model's. It "
    "comes from quadrature, unless the scheme's title says that it is sampled. "
    "Find your model's δ across, and your step times α upwards. Each cell shows the "
    "value at one pair of them. The third column shows the shape of the law, which may be wrong "
    "where the mean and the variance are exact.",
)

EXPERIMENTS = [
    Experiment(
        name="regimes",
        number=None,
        settings=Regimes,
        design=None,
        figures=[_ORDERS, _LONG_RUN],
    ),
]
