"""The experiment as the workflow sees it: its settings and its caption."""

from typing import Any

from pydantic import Field

from cirlab.base.config_types import Positive
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.strong_work.simulation import StrongWork
from cirlab.model import CIR
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import Norm, SimulationSettings


class Work(SimulationSettings):
    """The pathwise error against the work. For an adaptive scheme, `steps` are its longest."""

    norm: Norm
    reference_step: Positive | None = Field(
        None,
        description="The longest step that the reference may take. By default, the shortest of "
        "`steps` over 16.",
    )

    def options(self, model: CIR | None) -> dict[str, Any]:
        return {"norm": self.norm, "reference_dt": self.reference_step}


FIGURE = FigureRecord(
    name="strong_work",
    package=__package__,
    title="Strong error against work",
    known_by="fitted",
    caption="The distance at the horizon from a reference solution on the same Brownian path. "
    "Solid lines have equal steps, and dashed ones adaptive steps. In the upper panels, the line "
    "furthest to the left at a given error reaches it soonest. Dotted lines are not measured: they "
    "continue the last slope. The lower panels count steps alone, and their slopes are the orders "
    "in the legend. The shade is the reference's own error. A point within three times that has a "
    "box around it, and is left out of the order. Bars are 95% intervals.",
)

EXPERIMENTS = [
    Experiment(name="strong_work", number=None, settings=Work, design=StrongWork, figures=[FIGURE])
]
