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
    denominator = 8 * alpha * (2 + alpha * dt * (2 * theta - 1))
    return float(sigma**2 * excess * dt / denominator)


def matches(measure: Measure, target: float, scale: float) -> Check:
    """Whether a closed form equals `target`, up to rounding at this `scale`."""
    return near(measure, target, ROUNDING * scale)


def _sweeps(evidence: Evidence) -> Iterator[tuple[str, Dataset]]:
    """Each model, with its dataset, on which θ = 1 can be compared with a larger θ."""
    for model, data in evidence.get("theta_sweep", {}).items():
        if data["applicable"] and data["theta"][0] == 1 and data.sizes["theta"] > 1:
            yield model, data


def _scale(data: Dataset, power: int) -> float:
    """Roughly the size of the model's moment of this power."""
    level = max(data.attrs["mu"], data.attrs["x0"])
    return float(level**power)


def _least_at_one(evidence: Evidence, variable: str, power: int) -> Iterator[Check]:
    """No θ has a smaller `variable` than θ = 1. That is an error in the moment of this `power`."""
    for model, data in _sweeps(evidence):
        # A row for each θ, and a column for each time. A long-run bias has only one column.
        errors = np.abs(data[variable].values).reshape(data.sizes["theta"], -1)
        if errors.shape[1] > 1:
            errors = errors[:, 1:]  # at time 0 every error is 0
        leads = errors[1:] - errors[0]
        least_lead = Measure(f"{model}, least lead of θ=1:", leads.min())
        yield between(least_lead, least=-ROUNDING * _scale(data, power))


def _mean_error_dies_out(evidence: Evidence) -> Iterator[Check]:
    for model, data in _sweeps(evidence):
        biases = np.abs(data["first_moment_bias"].values)
        largest = Measure(f"{model}, largest limit:", biases.max())
        yield matches(largest, target=0, scale=_scale(data, power=1))


def _exact_only_on_the_line(evidence: Evidence) -> Iterator[Check]:
    """The second moment has no bias if θ = 1 and δ = 1, and has one in every other case."""
    for model, data in _sweeps(evidence):
        scale = _scale(data, power=2)
        is_on_the_line = data.attrs["delta"] == 1
        if not is_on_the_line and abs(bias_formula(data, theta=1)) < 100 * ROUNDING * scale:
            continue  # a bias this small cannot be told from rounding
        biases = np.abs(data["second_moment_bias"].values)
        at_one = Measure(f"{model} θ=1:", biases[0])
        exact_at_one = matches(at_one, target=0, scale=scale)
        yield exact_at_one if is_on_the_line else opposite(exact_at_one)
        above_one = Measure(f"{model} θ>1, least:", biases[1:].min())
        yield opposite(matches(above_one, target=0, scale=scale))


RULE = "from the exact recurrences, up to rounding"

CLAIMS = [
    Claim(
        id="theta_best_mean",
        text="θ = 1 has the smallest error of the mean, at every time.",
        paper="minimum at θ = 1",
        rule=RULE,
        checks=partial(_least_at_one, variable="first_moment_error", power=1),
    ),
    Claim(
        id="theta_best_second_moment",
        text="θ = 1 has the smallest long-run error of the second moment.",
        paper="minimum at θ = 1",
        rule=RULE,
        checks=partial(_least_at_one, variable="second_moment_bias", power=2),
    ),
    Claim(
        id="theta_mean_error_vanishes",
        text="The error of the mean tends to 0 for every θ.",
        paper="limit 0",
        rule=RULE,
        checks=_mean_error_dies_out,
    ),
    Claim(
        id="theta_exact_only_on_the_line",
        text="The long-run second moment is exact only for θ = 1 with σ² = 4αμ.",
        paper="bias 0 only there",
        rule=RULE,
        checks=_exact_only_on_the_line,
    ),
]


class Sweep(StepSettings):
    """Closed-form moment errors of the theta-Milstein family, at one step size."""

    thetas: Sizes = Field(description="Values of theta, each at least 1.")

    def check(self, key: str, models: Sequence[CIR | None]) -> None:
        with at(f"{key}.thetas"):
            family(self.thetas)
        with at(f"{key}.steps"):
            require_step_sizes(self.counts(), least=1, most=1)
            require_recordable(len(self.thetas), self.counts()[0])


FIGURE = FigureRecord(
    name="theta_sweep",
    package=__package__,
    title="The choice of θ",
    known_by="first_moment_error",
    paper_figure=5,
    caption="Errors of the first and second moments of θ-Milstein, from its exact recurrences, so "
    "without noise. The error of the mean dies out for every θ. The error of the second moment "
    "settles at a bias that grows with θ, and is zero only for θ = 1 with δ = 1.",
)

EXPERIMENTS = [
    Experiment(
        name="theta_sweep",
        number=5,
        settings=Sweep,
        design=None,
        figures=[FIGURE],
        claims=CLAIMS,
    ),
]
