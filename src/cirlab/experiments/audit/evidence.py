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
from cirlab.base.estimate import Status
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.audit.rules import Check, Measure, between, near, opposite
from cirlab.model import PARAMETERS
from cirlab.results.measures import PAPER_MEASURE, measure_of
from cirlab.schemes.registry import scheme

if TYPE_CHECKING:
    from xarray import Dataset
else:
    Dataset = Any  # Snakemake imports the claims as it starts, and need not wait for xarray

#: A study's datasets, by experiment and then by model.
Evidence = Mapping[str, Mapping[str, Dataset]]

#: What a claim is about: the paper, or our conjecture that it ran HH_wide.
PAPER = "paper"
CONJECTURE = "conjecture"

#: The values of α, μ, σ and X₀.
PAPER_MODELS = {"par1": (0.43, 0.06, 0.15, 0.057), "par2": (0.5, 0.5, 1.0, 0.525)}

# Claims call a scheme by its default label, or by the paper's name for it.
_LABELS = {"θ=1": "milstein", "θ=1.5": "milstein_1.5"}

# The tolerances of a slope that the paper quotes, and of one that it calls "near 1". It gives two
# digits and no uncertainty, and "near 1" is read as 1 to one decimal place.
QUOTED, NEAR = 0.03, 0.1


class SlopeTest(NamedTuple):
    """What a fitted slope must satisfy, in words and as a check."""

    rule: str
    check: Callable[[Measure], Check]


NEAR_ONE = SlopeTest(
    rule=f"each slope within {NEAR} of 1",
    check=lambda slope: near(slope, target=1, tolerance=NEAR),
)
NOT_NEAR_ONE = SlopeTest(
    rule=f"each slope more than {NEAR} from 1",
    check=lambda slope: opposite(NEAR_ONE.check(slope)),
)
POSITIVE = SlopeTest(
    rule=f"each slope above {NEAR}",
    check=lambda slope: between(slope, least=NEAR),
)


class NotCoveredError(Exception):
    """The study lacks something that a claim is about."""


class Claim(NamedTuple):
    """A claim holds if all of its checks do. It is `about` the paper, or our own conjecture."""

    id: str
    #: The claim, as a sentence.
    text: str
    #: The value that the paper gives, or its words.
    paper: str
    #: What the checks ask, in words.
    rule: str
    checks: Callable[[Evidence], Iterable[Check]]
    about: str = PAPER


def paper_model(evidence: Evidence, experiment: str, model: str, dts: Iterable[float]) -> Dataset:
    """The dataset of one of the paper's models, run at the paper's step sizes."""
    for data in evidence.get(experiment, {}).values():
        parameters = tuple(data.attrs[name] for name in PARAMETERS)
        if parameters != PAPER_MODELS[model]:
            continue
        used_dts = np.atleast_1d(data["dt"].values).tolist()
        if used_dts != list(dts):
            raise NotCoveredError(f"{experiment} did not use the paper's step sizes")
        return data
    raise NotCoveredError(f"the study has no {experiment} with the parameters of {model}")


def paper_scheme(data: Dataset, name: str) -> Dataset:
    """The part of a dataset that belongs to one of the paper's schemes."""
    wanted = scheme(_LABELS.get(name, name))
    for row, method in enumerate(data["method"].values):
        options = json.loads(data["options"].values[row])
        is_wanted = method == wanted.method and options == wanted.options
        if is_wanted and data["applicable"].values[row].all():
            return data.isel(scheme=row)
    raise NotCoveredError(f"the study did not run {name} here")


def sampled(name: str, value: float, se: float, data: Dataset) -> Measure:
    """A sampled value. With too few paths its standard error counts as infinite."""
    if data.attrs["paths"] < LEAST_PATHS:
        return Measure(name, float(value), se=inf)
    return Measure(name, float(value), se=float(se))


def noise_free(run: Dataset, variable: str, target: float, sample: Measure) -> Measure:
    """A scheme's `variable` by quadrature, less `target`, with its `sample` beside it.

    The sample stands in if there is no such value. If the two disagree, neither is trusted.
    """
    from cirlab.results.datasets import disagrees

    value = run[variable].item() - target
    if isnan(value):
        return sample
    if disagrees(run):
        return Measure(f"{sample.name} simulation and quadrature disagree;", value, se=inf)
    # The difference is known no better than the target's last digit.
    error = max(run[f"{variable}_error"].item(), ulp(target))
    return Measure(sample.name, value, error=error, beside=replace(sample, name="sampled"))


def about(*schemes: str) -> str:
    """Whether a claim on these schemes is the paper's, or tests our guess at what it ran."""
    return CONJECTURE if "HH_wide" in schemes else PAPER


def quoted(value: float) -> SlopeTest:
    """The test for a slope that the paper gives as a number."""
    return SlopeTest(
        rule=f"slope within {QUOTED} of {value}",
        check=lambda slope: near(slope, target=value, tolerance=QUOTED),
    )


def _sampled_slope(name: str, run: Dataset) -> Measure:
    """One scheme's fitted order, from its sample.

    An order that is not resolved decides nothing, unless it shows the scheme to be wrong.
    """
    slope = run["order"].item()
    status = run["order_status"].item()
    if run["order_resolved"] or status in (Status.NOT_FALLING, Status.ANOTHER_EQUATION):
        return sampled(name, slope, se=run["order_se"].item(), data=run)
    undecided = sampled(name, slope, se=inf, data=run)
    if status == Status.NOT_RESOLVED:
        return undecided
    return replace(undecided, doubt=status)


def _slope_checks(
    evidence: Evidence, experiment: str, models: str, schemes: str, test: SlopeTest
) -> Iterator[Check]:
    """A check of each scheme's slope on each model, by quadrature where that gives one."""
    for model in models.split():
        data = paper_model(evidence, experiment, model, dts=PAPER_STEPS)
        if data.attrs["horizon"] != 1:
            raise NotCoveredError(f"{experiment} did not use the paper's horizon")
        for key, value in measure_of(data).items():
            if value != PAPER_MEASURE[key]:
                setting = f"{key}: {PAPER_MEASURE[key]}"
                raise NotCoveredError(f"{experiment} did not use the paper's {setting}")
        for name in schemes.split():
            run = paper_scheme(data, name)
            slope = _sampled_slope(f"{model} {name}:", run)
            if "order_noise_free" in run:
                slope = noise_free(run, "order_noise_free", target=0, sample=slope)
            yield test.check(slope)


def slope_claim(
    key: str, models: str, schemes: str, test: SlopeTest, paper: str, text: str
) -> Claim:
    """A claim that each scheme's slope passes `test` on each model.

    `key` is the claim's id. Its first word, weak or strong, picks the experiment. `models` and
    `schemes` are names separated by spaces.
    """
    kind = key.split("_")[0]
    checks = partial(
        _slope_checks, experiment=f"{kind}_order", models=models, schemes=schemes, test=test
    )
    return Claim(
        id=key,
        text=text,
        paper=paper,
        rule=test.rule,
        checks=checks,
        about=about(*schemes.split()),
    )


def with_each_hh(key: str, model: str, test: SlopeTest, paper: str, text: str) -> list[Claim]:
    """A slope claim for each reading of Hefter and Herzwurm's scheme, whose name fills `text`."""
    return [
        slope_claim(
            key=f"{key}_{name.lower()}_{model}",
            text=text.format(name),
            paper=paper,
            models=model,
            schemes=name,
            test=test,
        )
        for name in ("HH", "HH_wide")
    ]
