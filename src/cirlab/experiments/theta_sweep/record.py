"""The parts and the settings of Experiment 5."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from cirlab.base.config_types import Sizes
from cirlab.base.errors import at
from cirlab.experiments.record import Experiment
from cirlab.experiments.settings import Timed
from cirlab.experiments.theta_sweep.design import family
from cirlab.model import CIR
from cirlab.results.record import FigureRecord
from cirlab.simulation.design import require_recordable, require_step_sizes


class Sweep(Timed):
    """Closed-form moment errors of the theta-Milstein family, at one step size."""

    thetas: Sizes = Field(description="Values of theta, each at least 1.")

    def check(self, key: str, models: Sequence[CIR | None]) -> None:
        with at(f"{key}.thetas"):
            family(self.thetas)
        with at(f"{key}.steps"):
            require_step_sizes(self.counts(), 1, 1)
            require_recordable(len(self.thetas), self.counts()[0])

    def options(self, model: CIR | None) -> dict[str, Any]:
        return {"thetas": self.thetas}


EXPERIMENT = Experiment(
    name="theta_sweep",
    number=5,
    summary="Moment errors for a range of theta.",
    settings=Sweep,
    figures=(
        FigureRecord(
            name="theta_sweep",
            draw="cirlab.experiments.theta_sweep.figure:theta_sweep",
            title="The choice of θ",
            known_by="first_moment_error",
            paper_figure=5,
            caption="Errors of the first and second moments of θ-Milstein, from its exact "
            "recurrences, so without noise. The error of the mean dies out for every θ. That of "
            "the second moment settles at a bias that grows with θ, and is zero only for θ = 1 "
            "with δ = 1.",
        ),
    ),
    claims="cirlab.experiments.theta_sweep.claims",
)
