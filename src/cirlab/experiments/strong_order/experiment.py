"""Experiment 2 as the workflow sees it: its settings, its captions and the paper's claims."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from cirlab.base.config_types import Positive
from cirlab.base.errors import CirlabError
from cirlab.experiments.audit.evidence import (
    NEAR_ONE,
    NOT_NEAR_ONE,
    POSITIVE,
    quoted,
    slope_claim,
    with_each_hh,
)
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.strong_order.simulation import StrongOrder, unmet_need
from cirlab.model import CIR
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import Norm, SimulationSettings

CLAIMS = [
    slope_claim(
        key="strong_converges",
        text="θ = 1 converges strongly.",
        paper="at least logarithmic order",
        models="par1 par2",
        schemes="θ=1",
        test=POSITIVE,
    ),
    slope_claim(
        key="strong_milstein_par1",
        text="The strong slope of θ = 1 on par1 is 0.98.",
        paper="0.98",
        models="par1",
        schemes="θ=1",
        test=quoted(0.98),
    ),
    slope_claim(
        key="strong_milstein_par2",
        text="The strong slope of θ = 1 on par2 is 0.66.",
        paper="0.66",
        models="par2",
        schemes="θ=1",
        test=quoted(0.66),
    ),
    slope_claim(
        key="strong_others_par1",
        text="On par1, DI, E0 and MS have strong slopes near 1.",
        paper="near 1",
        models="par1",
        schemes="DI E0 MS",
        test=NEAR_ONE,
    ),
    *with_each_hh(
        key="strong",
        text="On par1, the strong slope of Hefter–Herzwurm (as {}) is near 1.",
        paper="near 1",
        model="par1",
        test=NEAR_ONE,
    ),
    slope_claim(
        key="strong_hm_par1",
        text="On par1, the strong slope of HM is not near 1.",
        paper="not near 1",
        models="par1",
        schemes="HM",
        test=NOT_NEAR_ONE,
    ),
    slope_claim(
        key="strong_none_par2",
        text="On par2, no scheme has a strong slope near 1.",
        paper="none near 1",
        models="par2",
        schemes="θ=1 HM DI E0 HH MS",
        test=NOT_NEAR_ONE,
    ),
]


class Strong(SimulationSettings):
    """The pathwise experiment, with its reference solution."""

    reference: Literal["hefter_herzwurm", "reflected", "foster"] | None = Field(
        description="`reflected` serves the models with delta = 1, and `foster` those with "
        "delta >= 1. The others keep the default, null, which suits each scheme."
    )
    reference_step: Positive = Field(description="The longest step that the reference may take.")
    norm: Norm
    over: Literal["final", "path"] = Field(
        description="The distance at the horizon, or the largest at the ends of a scheme's steps."
    )

    def check(self, key: str, models: Sequence[CIR | None]) -> None:
        if not any(map(self._serves, models)):
            sign = "=" if self.reference == "reflected" else "≤"
            raise CirlabError(f"{key}.reference: {self.reference} needs a model with σ² {sign} 4αμ")

    def options(self, model: CIR | None) -> dict[str, Any]:
        reference = self.reference if self._serves(model) else None
        return {
            "reference": reference,
            "reference_dt": self.reference_step,
            "norm": self.norm,
            "over": self.over,
        }

    def _serves(self, model: CIR | None) -> bool:
        """Whether the chosen reference suits a model. None is a model that is yet to be fitted."""
        if model is None:
            return self.reference != "reflected"  # no fit gives δ = 1 exactly
        return not unmet_need(self.reference, model)


FIGURE = FigureRecord(
    name="strong_order",
    package=__package__,
    title="Strong order",
    known_by="reference_dt",
    paper_figure=2,
    caption="The upper panels show the distance from a fine reference solution on the same "
    "Brownian path. The paper takes its mean at the horizon. The lower panels show the slope "
    "between neighbouring step sizes: where it still drifts as the step shrinks, the fitted slope "
    "in the legend is not yet the asymptotic order. Bars are 95% intervals.",
)

EXPERIMENTS = [
    Experiment(
        name="strong_order",
        number=2,
        settings=Strong,
        design=StrongOrder,
        figures=[FIGURE],
        claims=CLAIMS,
    ),
]
