"""The parts and the settings of Experiment 2."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from cirlab.base.config_types import Positive
from cirlab.base.errors import CirlabError
from cirlab.experiments.record import Experiment
from cirlab.experiments.settings import Simulated
from cirlab.experiments.strong_order.design import StrongOrder
from cirlab.model import CIR
from cirlab.results.record import FigureRecord


class Strong(Simulated):
    """The pathwise experiment, with its reference solution."""

    reference: Literal["hefter_herzwurm", "reflected"] = Field(
        description="`reflected` serves the models with delta = 1; the others keep the default."
    )
    reference_step: Positive = Field(description="The longest step that the reference may take.")

    def check(self, key: str, models: Sequence[CIR | None]) -> None:
        if self.reference == "reflected" and not any(map(_has_dimension_one, models)):
            raise CirlabError(f"{key}.reference: reflected needs a model with σ² = 4αμ")

    def options(self, model: CIR | None) -> dict[str, Any]:
        reference = self.reference if _has_dimension_one(model) else "hefter_herzwurm"
        return {"reference": reference, "reference_dt": self.reference_step}


def _has_dimension_one(model: CIR | None) -> bool:
    return model is not None and model.delta == 1


EXPERIMENT = Experiment(
    name="strong_order",
    number=2,
    summary="Pathwise error against the step size.",
    settings=Strong,
    design=StrongOrder,
    figures=(
        FigureRecord(
            name="strong_order",
            draw="cirlab.experiments.strong_order.figure:strong_order",
            title="Strong order",
            known_by="reference_dt",
            paper_figure=2,
            caption="Above, the mean distance at the horizon from a fine reference solution on "
            "the same Brownian path. Below, the slope between neighbouring step sizes: where it "
            "still drifts as the step shrinks, the fitted slope in the legend is not yet the "
            "asymptotic order. Bars are 95% intervals.",
        ),
    ),
    claims="cirlab.experiments.strong_order.claims",
)
