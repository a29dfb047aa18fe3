"""The evidence for a claim: the paper's models, schemes and slopes in a study's datasets.

Models and schemes are found by what they are, whatever their labels.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import inf, isnan, ulp
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cirlab.base.checks import LEAST_PATHS
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.audit.rules import Check, Measure, between, near, opposite
from cirlab.model import PARAMETERS
from cirlab.results.status import ANOTHER_EQUATION, NOT_CONVERGING, NOT_RESOLVED
from cirlab.schemes.registry import scheme

if TYPE_CHECKING:
    from xarray import Dataset
else:
    Dataset = Any  # Snakemake imports the claims as it starts, and need not wait for xarray

#: A study's datasets, by experiment and then by model.
Evidence = Mapping[str, Mapping[str, Dataset]]

#: What a claim is about: the paper, or our conjecture that it ran HH_wide.
PAPER, CONJECTURE = "paper", "conjecture"

PAPER_MODELS = {"par1": (0.43, 0.06, 0.15, 0.057), "par2": (0.5, 0.5, 1.0, 0.525)}

# Claims call a scheme by its default label, or by the paper's name for it.
_LABELS = {"θ=1": "milstein", "θ=1.5": "milstein_1.5"}

# The paper gives two digits and no uncertainty; "near 1" is read as 1 to one decimal place.
QUOTED, NEAR = 0.03, 0.1

Test = tuple[str, Callable[[Measure], Check]]

NEAR_ONE: Test = (f"each slope within {NEAR} of 1", lambda slope: near(slope, 1, NEAR))
NOT_NEAR_ONE: Test = (f"each slope more than {NEAR} from 1", lambda s: opposite(near(s, 1, NEAR)))
POSITIVE: Test = (f"each slope above {NEAR}", lambda slope: between(slope, NEAR))


class NotCoveredError(Exception):
    """The study lacks something that a claim is about."""


class Claim(NamedTuple):
    """A claim holds if all of its checks do. It is `about` the paper, or our own conjecture."""

    id: str
    text: str
    paper: str
    rule: str
    checks: Callable[[Evidence], Iterable[Check]]
    about: str = PAPER


def paper_model(evidence: Evidence, experiment: str, model: str, dts: Iterable[float]) -> Dataset:
    """The dataset of one of the paper's models, run at the paper's step sizes."""
    for data in evidence.get(experiment, {}).values():
        if tuple(data.attrs[name] for name in PARAMETERS) == PAPER_MODELS[model]:
            if np.atleast_1d(data["dt"].values).tolist() != list(dts):
                raise NotCoveredError(f"{experiment} did not use the paper's step sizes")
            return data
    raise NotCoveredError(f"the study has no {experiment} with the parameters of {model}")


def paper_scheme(data: Dataset, name: str) -> Dataset:
    """The part of a dataset that belongs to one of the paper's schemes."""
    wanted, options = scheme(_LABELS.get(name, name)), map(json.loads, data["options"].values)
    for row, identity in enumerate(zip(data["method"].values, options, strict=True)):
        if identity == (wanted.method, wanted.options) and data["applicable"].values[row].all():
            return data.isel(scheme=row)
    raise NotCoveredError(f"the study did not run {name} here")


def sampled(name: str, value: float, se: float, data: Dataset) -> Measure:
    """A sampled value. With too few paths its standard error counts as infinite."""
    return Measure(name, float(value), float(se) if data.attrs["paths"] >= LEAST_PATHS else inf)


def noise_free(run: Dataset, variable: str, target: float, sample: Measure) -> Measure:
    """A scheme's `variable` by quadrature, less `target`, with its `sample` beside it.

    The sample stands in if there is no such value. If the two disagree, neither is trusted.
    """
    from cirlab.results.datasets import disagrees

    value, error = run[variable].item() - target, run[f"{variable}_error"].item()
    if isnan(value):
        return sample
    if disagrees(run):
        return Measure(f"{sample.name} simulation and quadrature disagree;", value, inf)
    beside = replace(sample, name="sampled")
    return Measure(sample.name, value, error=max(error, ulp(target)), beside=beside)


def about(*schemes: str) -> str:
    """Whether a claim on these schemes is the paper's, or tests our guess at what it ran."""
    return CONJECTURE if "HH_wide" in schemes else PAPER


def quoted(value: float) -> Test:
    """The test for a slope that the paper gives as a number."""
    return f"slope within {QUOTED} of {value}", lambda slope: near(slope, value, QUOTED)


def _sampled_slope(name: str, run: Dataset) -> Measure:
    """A slope that cannot be trusted decides nothing, unless it shows a scheme to be wrong."""
    status = run["order_status"].item() if "order_status" in run else NOT_RESOLVED
    decides = run["order_resolved"] or status in (NOT_CONVERGING, ANOTHER_EQUATION)
    measure = sampled(name, run["order"].item(), run["order_se"].item() if decides else inf, run)
    return measure if decides or status == NOT_RESOLVED else replace(measure, doubt=status)


def _slopes(
    experiment: str, models: str, schemes: str, test: Test, evidence: Evidence
) -> Iterator[Check]:
    for model in models.split():
        data = paper_model(evidence, experiment, model, PAPER_STEPS)
        if data.attrs["horizon"] != 1:
            raise NotCoveredError(f"{experiment} did not use the paper's horizon")
        for name in schemes.split():
            run = paper_scheme(data, name)
            measure = _sampled_slope(f"{model} {name}:", run)
            if "order_noise_free" in run:
                measure = noise_free(run, "order_noise_free", 0, measure)
            yield test[1](measure)


def slope_claim(key: str, models: str, schemes: str, test: Test, paper: str, text: str) -> Claim:
    """A claim that each scheme's slope passes `test`. `key` starts with weak or strong."""
    experiment = f"{key.partition('_')[0]}_order"
    checks = partial(_slopes, experiment, models, schemes, test)
    return Claim(key, text, paper, test[0], checks, about(*schemes.split()))


def with_each_hh(key: str, model: str, test: Test, paper: str, text: str) -> list[Claim]:
    """One claim for each reading of Hefter and Herzwurm's scheme."""
    return [
        slope_claim(f"{key}_{name.lower()}_{model}", model, name, test, paper, text.format(name))
        for name in ("HH", "HH_wide")
    ]
