"""Each scheme at each step, with its verdict: whether its biases are surely within a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import xarray as xr

from cirlab.advice.dataset import Quantity, quantities_of, step_counts
from cirlab.advice.design import Goal
from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS

CONFIDENCE = 0.95

# In units of the tolerance, the lower end of an interval that just fails to rule a candidate out.
_JUST_INSIDE = 0.999

WITHIN, OUTSIDE, UNDECIDED, FAILED = "within", "outside", "undecided", "failed"


@dataclass(frozen=True)
class Candidate:
    """A scheme at a step. `cost` is in seconds a path, and `work` in steps of θ-Milstein.

    `bias_bound` bounds its largest bias, on a scale where the tolerance is the limit. `biases`
    holds each quantity's `bias` and `error`, and `pairing` anything else that they depend on.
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


def judged(data: xr.Dataset, goal: Goal, labels: Sequence[str]) -> tuple[list[Candidate], float]:
    """Every candidate that ran, from the cheapest, and the standard errors in a sampled margin.

    Sampled intervals hold together (Bonferroni), so picking the best of many keeps the confidence.
    """
    noisy, paths = data["sampled"].values, int(data.attrs["paths"])
    intervals = int(data["applicable"].values[noisy].sum()) * len(goal.quantities)
    risk = (1 - CONFIDENCE) / max(intervals, 1)
    quantities = [quantities_of(data)[label] for label in goal.quantities]
    allowed = [goal.allowance(k, q.scale) for k, q in zip(goal.quantities, quantities, strict=True)]
    biases, errors = np.swapaxes([quantity.bias(data) for quantity in quantities], 0, 1)
    sizes = np.abs(biases) / np.reshape(allowed, (-1, 1, 1))
    widths = np.array([_margins(data, q, risk, allowed[i]) for i, q in enumerate(quantities)])
    pairings = [data[key].values for k in goal.quantities if (key := f"{k}_pairing") in data]
    dts, counts = data["dt"].values, step_counts(data)
    costs, work = data["cost"].values, data["work"].values

    candidates = []
    for row, level in np.argwhere(data["applicable"].values).tolist():
        size, width = sizes[:, row, level], widths[:, row, level]
        status = _status(size, width, paths if noisy[row] else math.inf)
        needed = _paths_needed(size, width, paths) if status == UNDECIDED and noisy[row] else None
        bound = math.inf if status == FAILED else goal.tolerance * float((size + width).max())
        found = zip(goal.quantities, biases[:, row, level], errors[:, row, level], strict=True)
        by_label = {k: {"bias": float(bias), "error": float(error)} for k, bias, error in found}
        pairing = " and ".join(dict.fromkeys(str(each[row]) for each in pairings))
        place = labels[row], float(dts[level]), counts[level]
        seconds, units = float(costs[row, level]), float(work[row, level])
        candidates += [Candidate(*place, seconds, bound, status, needed, units, pairing, by_label)]
    candidates.sort(key=lambda each: each.work)
    return candidates, NormalDist().inv_cdf(1 - risk / 2)


def _status(size: Floats, width: Floats, paths: float) -> str:
    """Sizes and widths are in units of the tolerance."""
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
