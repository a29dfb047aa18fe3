"""The config keys that experiments share."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from cirlab.base.config_types import Labels, PathCount, Positive, Section, Sizes
from cirlab.model import CIR
from cirlab.simulation.design import Design, step_counts

Norm = Annotated[
    Literal["mean", "rms"],
    Field(description="The mean distance from the reference, or its root mean square."),
]


class ExperimentSettings(Section):
    """The config section of any experiment."""

    def check(self, key: str, models: Sequence[CIR | None]) -> None:
        """Refuse what the types alone do not. A model that is yet to be fitted is None."""


class StepSettings(ExperimentSettings):
    """An experiment that steps to a horizon."""

    horizon: Positive = Field(description="The final time.")
    dts: Sizes = Field(alias="steps", description="Step sizes, each dividing the horizon.")

    def counts(self) -> tuple[int, ...]:
        """The step sizes as numbers of steps."""
        return step_counts(self.horizon, self.dts)

    def options(self, model: CIR | None) -> dict[str, Any]:
        """The experiment's own arguments of its `Design`, for one model."""
        return {}

    def design(
        self,
        usual: type[Design],
        models: Sequence[CIR | None],
        payoff_named: Callable[[str], Any],
    ) -> Callable[..., Design]:
        """What makes the experiment's designs, if a setting may call for another than the `usual`.

        `payoff_named` finds one of the config's payoffs by its label.
        """
        return usual


class SimulationSettings(StepSettings):
    """A Monte Carlo experiment. Those that run over time take one step size."""

    schemes: Labels = Field(description="Labels from `schemes`.")
    paths: PathCount = Field(description="Number of paths, before `scale`.")
