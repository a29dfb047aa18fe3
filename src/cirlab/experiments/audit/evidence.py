"""Finds the paper's models and schemes in a study by what they are, whatever their labels."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cirlab.base.checks import LEAST_PATHS
from cirlab.experiments.audit.rules import Check, Measure
from cirlab.model import PARAMETERS
from cirlab.schemes.registry import scheme

if TYPE_CHECKING:
    from xarray import Dataset
else:
    Dataset = Any  # Snakemake imports the claims as it starts, and need not wait for xarray

#: What a claim is about: the paper, or our conjecture that it ran HH_wide.
PAPER, CONJECTURE = "paper", "conjecture"

PAPER_MODELS = {"par1": (0.43, 0.06, 0.15, 0.057), "par2": (0.5, 0.5, 1.0, 0.525)}

# Claims call a scheme by its default label, or by the paper's name for it.
_LABELS = {"θ=1": "milstein", "θ=1.5": "milstein_1.5"}


class NotCoveredError(Exception):
    """The study lacks something that a claim is about."""


class Evidence:
    """A study's datasets, by experiment and then by model."""

    def __init__(self, study: Mapping[str, Mapping[str, Dataset]]) -> None:
        self._study = study

    def every_model(self, experiment: str) -> Iterator[tuple[str, Dataset]]:
        """An experiment's datasets, each with its model's label."""
        yield from self._study.get(experiment, {}).items()

    def paper_model(self, experiment: str, model: str, dts: Iterable[float]) -> Dataset:
        """The dataset of one of the paper's models, run at the paper's step sizes."""
        for _, data in self.every_model(experiment):
            if tuple(data.attrs[name] for name in PARAMETERS) == PAPER_MODELS[model]:
                if np.atleast_1d(data["dt"].values).tolist() != list(dts):
                    raise NotCoveredError(f"{experiment} did not use the paper's step sizes")
                return data
        raise NotCoveredError(f"the study has no {experiment} with the parameters of {model}")


class Claim(NamedTuple):
    """A claim holds if all of its checks do. It is `about` the paper, or our own conjecture."""

    id: str
    text: str
    paper: str
    rule: str
    checks: Callable[[Evidence], Iterable[Check]]
    about: str = PAPER


def paper_scheme(data: Dataset, name: str) -> Dataset:
    """The part of a dataset that belongs to one of the paper's schemes."""
    wanted, options = scheme(_LABELS.get(name, name)), map(json.loads, data["options"].values)
    for row, identity in enumerate(zip(data["method"].values, options, strict=True)):
        if identity == (wanted.method, wanted.options) and data["applicable"].values[row].all():
            return data.isel(scheme=row)
    raise NotCoveredError(f"the study did not run {name} here")


def sampled(name: str, value: float, se: float, data: Dataset) -> Measure:
    """A sampled value. With too few paths its standard error counts as infinite."""
    return Measure(
        name, float(value), float(se) if data.attrs["paths"] >= LEAST_PATHS else math.inf
    )


def noise_free(name: str, run: Dataset, variable: str, target: float, sample: Measure) -> Measure:
    """A scheme's `variable` by quadrature, less `target`, with its `sample` beside it.

    The sample stands in if there is no such value. If the two disagree, neither is trusted.
    """
    from cirlab.results.datasets import disagrees

    value, error = run[variable].item() - target, run[f"{variable}_error"].item()
    if math.isnan(value):
        return replace(sample, name=name)
    if disagrees(run):
        return Measure(f"{name} simulation and quadrature disagree;", value, math.inf)
    return Measure(name, value, error=max(error, math.ulp(target)), beside=sample)


def about(*schemes: str) -> str:
    """Whether a claim on these schemes is the paper's, or tests our guess at what it ran."""
    return CONJECTURE if "HH_wide" in schemes else PAPER
