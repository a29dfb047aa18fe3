"""Experiment 5 as the workflow sees it: its settings, its caption and the paper's claims."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from pydantic import Field

from cirlab.base.config_types import Sizes
from cirlab.base.errors import at
from cirlab.experiments.audit.evidence import Claim, Dataset, Evidence
from cirlab.experiments.audit.rules import Check, Measure, between, near, opposite
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.theta_sweep import family
from cirlab.model import CIR, PARAMETERS
from cirlab.results.captions import FigureRecord
from cirlab.simulation.design import require_recordable, require_step_sizes
from cirlab.simulation.settings import StepSettings

# What rounding can leave in a closed form, relative to the moment itself.
ROUNDING = 1e-10


def bias_formula(data: Dataset, theta: float) -> float:
    """The paper's long-run bias of the second moment."""
    alpha, mu, sigma, _ = (data.attrs[name] for name in PARAMETERS)
    dt = data["dt"].item()
    excess = 4 * mu * alpha * (1 - 2 * theta) + sigma**2
    return float(sigma**2 * excess * dt / (8 * alpha * (2 + alpha * dt * (2 * theta - 1))))


def matches(measure: Measure, target: float, scale: float) -> Check:
    """Whether a closed form equals `target`, up to rounding at this `scale`."""
    return near(measure, target, ROUNDING * scale)


def _sweeps(evidence: Evidence) -> Iterator[tuple[str, Dataset]]:
    for model, data in evidence.get("theta_sweep", {}).items():
        if data["applicable"] and data["theta"][0] == 1 and data.sizes["theta"] > 1:
            yield model, data


def _scale(data: Dataset, power: int) -> float:
    """Roughly the size of the model's moment of this power."""
    level = max(data.attrs["mu"], data.attrs["x0"])
    return float(level**power)


def _least_at_one(variable: str, power: int, evidence: Evidence) -> Iterator[Check]:
    for model, data in _sweeps(evidence):
        errors = np.abs(data[variable].values.reshape(data.sizes["theta"], -1))
        # At time 0 every error is 0.
        lead = (errors[1:] - errors[0])[:, min(1, errors.shape[1] - 1) :].min()
        measure = Measure(f"{model}, least lead of θ=1:", lead, 0)
        yield between(measure, -ROUNDING * _scale(data, power))


def _mean_error_dies_out(evidence: Evidence) -> Iterator[Check]:
    for model, data in _sweeps(evidence):
        worst = np.abs(data["first_moment_bias"].values).max()
        yield matches(Measure(f"{model}, largest limit:", worst, 0), 0, _scale(data, 1))


def _exact_only_on_the_line(evidence: Evidence) -> Iterator[Check]:
    for model, data in _sweeps(evidence):
        biases, scale = np.abs(data["second_moment_bias"].values), _scale(data, 2)
        at_one = matches(Measure(f"{model} θ=1:", biases[0], 0), 0, scale)
        if data.attrs["delta"] != 1 and abs(bias_formula(data, 1)) < 100 * ROUNDING * scale:
            continue  # a bias this small cannot be told from rounding
        yield at_one if data.attrs["delta"] == 1 else opposite(at_one)
        yield opposite(matches(Measure(f"{model} θ>1, least:", biases[1:].min(), 0), 0, scale))


CLOSED = "from the exact recurrences, up to rounding"

CLAIMS = [
    Claim("theta_best_mean", "θ = 1 has the smallest error of the mean, at every time.",
          "minimum at θ = 1", CLOSED, partial(_least_at_one, "first_moment_error", 1)),
    Claim("theta_best_second_moment", "θ = 1 has the smallest long-run error of the second moment.",
          "minimum at θ = 1", CLOSED, partial(_least_at_one, "second_moment_bias", 2)),
    Claim("theta_mean_error_vanishes", "The error of the mean tends to 0 for every θ.",
          "limit 0", CLOSED, _mean_error_dies_out),
    Claim("theta_exact_only_on_the_line",
          "The long-run second moment is exact only for θ = 1 with σ² = 4αμ.",
          "bias 0 only there", CLOSED, _exact_only_on_the_line),
]  # fmt: skip


class Sweep(StepSettings):
    """Closed-form moment errors of the theta-Milstein family, at one step size."""

    thetas: Sizes = Field(description="Values of theta, each at least 1.")

    def check(self, key: str, models: Sequence[CIR | None]) -> None:
        with at(f"{key}.thetas"):
            family(self.thetas)
        with at(f"{key}.steps"):
            require_step_sizes(self.counts(), 1, 1)
            require_recordable(len(self.thetas), self.counts()[0])


FIGURE = FigureRecord(
    name="theta_sweep",
    package=__package__,
    title="The choice of θ",
    known_by="first_moment_error",
    paper_figure=5,
    caption="Errors of the first and second moments of θ-Milstein, from its exact "
    "recurrences, so without noise. The error of the mean dies out for every θ. That of "
    "the second moment settles at a bias that grows with θ, and is zero only for θ = 1 "
    "with δ = 1.",
)

EXPERIMENTS = [Experiment("theta_sweep", 5, Sweep, None, [FIGURE], CLAIMS)]
