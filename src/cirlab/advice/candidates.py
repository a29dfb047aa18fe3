"""Each scheme at each step, with its verdict: whether its biases are surely within a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.advice.dataset import Quantity, counts_of, quantities_of
from cirlab.advice.design import Goal
from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.results.datasets import inconsistent_schemes
from cirlab.results.status import ANOTHER_EQUATION

CONFIDENCE = 0.95

# In units of the tolerance, the lower end of an interval that just fails to rule a candidate out.
_JUST_INSIDE = 0.999

WITHIN, OUTSIDE, UNDECIDED, FAILED = "within", "outside", "undecided", "failed"

#: Costs that differ by less than this share count as equal, and the smaller bias then wins.
SAME_COST = 0.1


@dataclass(frozen=True)
class Candidate:
    """A scheme at a step. `cost` is in seconds a path, and `work` in steps of θ-Milstein.

    `bias_bound` bounds its largest bias, on a scale where the tolerance is the limit. `biases`
    holds each quantity's `bias` and `error`, and `pairing` anything else that they depend on.
    `unsteady` says why steady advice rules it out, although its own biases might pass.
    """

    scheme: str
    dt: float
    steps: int
    cost: float
    bias_bound: float
    status: str
    paths_needed: int | None = None
    work: float = math.nan
    pairing: str = ""
    biases: dict[str, dict[str, float]] = field(default_factory=dict)
    unsteady: str = ""

    @property
    def passes(self) -> bool:
        """Whether it meets the whole goal, and so may be chosen."""
        return self.status == WITHIN and not self.unsteady

    @property
    def lucky(self) -> bool:
        """Whether its own biases are within the tolerance, but it is not steady."""
        return self.status == WITHIN and bool(self.unsteady)

    def __str__(self) -> str:
        pairing = f" and {self.pairing}" if self.pairing else ""
        steps = f"{self.steps} step{'s' * (self.steps > 1)}"
        return f"{self.scheme} with Δ = {self.dt:g} ({steps}){pairing}"


def _margins(data: xr.Dataset, quantity: Quantity, risk: float, allowed: float) -> Floats:
    """How far each bias may be from the stored one, but for this `risk`, in units of `allowed`."""
    (biases, errors), name = quantity.bias(data), quantity.variable
    if f"{name}_noise" in data:
        sampled = data[f"{name}_noise"].item() * math.sqrt(math.log(2 / risk) / math.log(2 / 0.05))
    else:
        # A sample of a skewed law may miss its tail, and then underrates its own error too.
        least = data[f"{name}_model_se"].item() if f"{name}_model_se" in data else 0
        sampled = NormalDist().inv_cdf(1 - risk / 2) * np.maximum(errors, least)
    margins = np.where(data["sampled"].values[:, None], sampled, errors) / allowed
    if f"{name}_closed_form" not in data:
        return margins
    # Any interval misses now and then, but chance must not rule out a bias known to be allowed.
    known_to_pass = np.abs(data[f"{name}_closed_form"].values) <= allowed
    reaching_in = np.fmax(margins, np.abs(biases) / allowed - _JUST_INSIDE)
    return np.where(known_to_pass, reaching_in, margins)


class _Check(NamedTuple):
    """Biases and their margins, in units of what is allowed. `where` places them in a sentence."""

    where: str
    size: Floats
    width: Floats


class _Evidence:
    """The biases that a goal rests on, by scheme, step size and quantity.

    The goal's own quantities come first, and then their neighbouring strikes. Sampled intervals
    hold together (Bonferroni), so picking the best of many keeps the confidence.
    """

    def __init__(self, data: xr.Dataset, goal: Goal) -> None:
        described = quantities_of(data)
        limits = [(described[k], goal.allowance(k, described[k].scale)) for k in goal.quantities]
        for label in goal.quantities if goal.steady else ():
            scale = described[label].scale
            for other in (described[name] for name in described[label].neighbours):
                limits.append((other, goal.nearby_allowance(label, scale, other.scale)))

        self.goal, self.titles = goal, [quantity.title for quantity, _ in limits]
        self.counts, self.applicable = counts_of(data), data["applicable"].values
        intervals = int(self.applicable[data["sampled"].values].sum()) * len(limits)
        self.risk = (1 - CONFIDENCE) / max(intervals, 1)
        self.biases, self.errors = np.stack([each.bias(data) for each, _ in limits], -1)
        self.sizes = np.abs(self.biases) / [limit for _, limit in limits]
        self.widths = np.stack([_margins(data, q, self.risk, limit) for q, limit in limits], -1)

    def checks(self, row: int, level: int) -> list[_Check]:
        """A candidate's own biases and, if it must be steady, those at shorter steps and nearby."""
        size, width, own = self.sizes[row], self.widths[row], len(self.goal.quantities)
        counts, levels = self.counts, [level]
        if self.goal.steady:
            tried = np.flatnonzero(self.applicable[row]).tolist()
            levels += [other for other in tried if counts[other] > counts[level]]
        checks = [
            _Check(f"at {counts[at]} steps", size[at, :own], width[at, :own]) for at in levels
        ]
        for at in range(own, len(self.titles)):
            checks += [_Check(f"for the {self.titles[at]}", size[level, [at]], width[level, [at]])]
        return checks


def judged(data: xr.Dataset, goal: Goal, labels: Sequence[str]) -> tuple[list[Candidate], float]:
    """Every candidate that ran, from the cheapest, and the standard errors in a sampled margin."""
    evidence, noisy = _Evidence(data, goal), data["sampled"].values
    pairings = [data[key].values for k in goal.quantities if (key := f"{k}_pairing") in data]
    dts, costs, work = (data[name].values for name in ("dt", "cost", "work"))

    inconsistent = inconsistent_schemes(data)

    candidates = []
    for row, level in np.argwhere(evidence.applicable).tolist():
        checks = evidence.checks(row, level)
        status, unsteady, needed = _verdict(checks, data.attrs["paths"] if noisy[row] else math.inf)
        if labels[row] in inconsistent and status != FAILED:
            status, unsteady, needed = ANOTHER_EQUATION, "", None
        largest = float((checks[0].size + checks[0].width).max())
        biases = evidence.biases[row, level].tolist()
        errors = evidence.errors[row, level].tolist()
        candidate = Candidate(
            scheme=labels[row],
            dt=float(dts[level]),
            steps=evidence.counts[level],
            cost=float(costs[row, level]),
            bias_bound=math.inf if status == FAILED else goal.tolerance * largest,
            status=status,
            paths_needed=needed,
            work=float(work[row, level]),
            pairing=" and ".join(dict.fromkeys(str(each[row]) for each in pairings)),
            biases={
                k: {"bias": biases[i], "error": errors[i]} for i, k in enumerate(goal.quantities)
            },
            unsteady=unsteady,
        )
        candidates.append(candidate)
    candidates.sort(key=lambda each: each.work)
    return candidates, NormalDist().inv_cdf(1 - evidence.risk / 2)


def _verdict(checks: Sequence[_Check], paths: float) -> tuple[str, str, int | None]:
    """A candidate's `status` by the first check, `unsteady` by the others, and `paths_needed`."""
    status = status_of(checks[0].size, checks[0].width, paths)
    if status in (OUTSIDE, FAILED):
        return status, "", None
    doubt = ""
    for check in checks[1:]:
        other = status_of(check.size, check.width, paths)
        if other == OUTSIDE:
            return status, f"it fails {check.where}", None
        if other == FAILED:
            return status, f"it has no value {check.where}", None
        if (status, other) == (WITHIN, UNDECIDED) and not doubt:
            doubt = f"it may fail {check.where}"
    if paths == math.inf or (status == WITHIN and not doubt):
        return status, doubt, None
    _, sizes, widths = zip(*checks, strict=True)
    return status, doubt, _paths_needed(np.concatenate(sizes), np.concatenate(widths), int(paths))


def status_of(size: Floats, width: Floats, paths: float = math.inf) -> str:
    """The verdict on biases of this `size`, with margins of this `width`, in tolerances."""
    if np.isnan(size).any():
        return FAILED
    if paths >= LEAST_PATHS and (size + width <= 1).all():
        return WITHIN
    return OUTSIDE if paths >= LEAST_PATHS and (size - width > 1).any() else UNDECIDED


def _paths_needed(size: Floats, width: Floats, paths: int) -> int:
    """Enough to shrink each margin below its distance to the tolerance, and at least double."""
    # An estimate that is mostly noise cannot be trusted to leave more room than half the tolerance.
    room = np.where(width > 1, 0.5, np.clip(np.abs(1 - size), 0.01, 0.5))
    needed = min(max(paths * float((width / room).max()) ** 2, 2 * paths, LEAST_PATHS), 1e30)
    unit = 10 ** (math.floor(math.log10(needed)) - 1)
    return int(unit * math.ceil(needed / unit))
