"""Each scheme at each step, with its verdict: whether its biases are surely within a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cirlab.advice.dataset import Quantity, counts_of, quantities_of
from cirlab.advice.design import STANDARD_ERRORS, Goal
from cirlab.advice.steady import BiasCheck, Judgement, Requirements, Verdicts
from cirlab.advice.verdict import FAILED, UNDECIDED, WITHIN, Intervals
from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.schemes.exact import Exact

CONFIDENCE = 0.95

# In units of the tolerance, the lower end of an interval that just fails to rule a candidate out.
_JUST_INSIDE = 0.999

# If a sample has no margin that can be trusted, this many times its paths are suggested.
_GUESSED_FACTOR = 10

#: Costs that differ by less than this share count as equal, and the smaller bias then wins.
SAME_COST = 0.1


@dataclass(frozen=True)
class Candidate:
    """A scheme at a step. `cost` is in seconds a path, and `work` in steps of θ-Milstein.

    `bias_bound` bounds its largest bias, on a scale where the tolerance is the limit. `biases`
    holds each quantity's `bias` and `error`, and `pairing` anything else that they depend on.
    `unsteady` says why steady advice rules it out, although its own biases might pass.
    `paths_needed` would settle a sampled candidate that is still in doubt. If it `is_exact`, its
    paths have the model's own law at any step. If it is `ruled_out`, more accurate biases would not
    help it.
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
    is_exact: bool = False
    ruled_out: bool = False

    @property
    def passes(self) -> bool:
        """Whether it meets the whole goal, and so may be chosen."""
        return Judgement(self.status, self.unsteady).passes

    @property
    def lucky(self) -> bool:
        """Whether its own biases are within the tolerance, but it is not steady."""
        return self.status == WITHIN and bool(self.unsteady)

    def __str__(self) -> str:
        pairing = f" and {self.pairing}" if self.pairing else ""
        steps = f"{self.steps} steps" if self.steps > 1 else f"{self.steps} step"
        return f"{self.scheme} with Δ = {self.dt:g} ({steps}){pairing}"


class _Evidence:
    """What a dataset says of the biases that a goal rests on.

    Sampled intervals hold together (Bonferroni), so picking the best of many keeps the confidence.
    """

    def __init__(self, data: xr.Dataset, goal: Goal) -> None:
        quantities = quantities_of(data)
        applicable = data["applicable"].values
        sampled_rows = data["sampled"].values.tolist()
        self.requirements = Requirements(goal, quantities, counts_of(data), applicable)
        checked = self.requirements.checked
        coupled = sum(quantities[label].is_coupled for label in checked)
        risk = interval_risk(applicable, sampled_rows, coupled, others=len(checked) - coupled)
        #: How many standard errors the widest sampled margin has.
        self.standard_errors = data.attrs.get("coupled_standard_errors", standard_errors(risk))
        self._by_label = {
            label: _intervals(data, quantities[label], risk, allowed)
            for label, allowed in checked.items()
        }

    def intervals(self, row: int, check: BiasCheck) -> Intervals:
        """For the scheme in this row, the interval of each bias that `check` is about.

        They are already in units of what is allowed, so only the check's labels are needed here.
        """
        tables = [self._by_label[label] for label in check.allowed]
        sizes = [table.sizes[row, check.level] for table in tables]
        margins = [table.margins[row, check.level] for table in tables]
        paths = [table.paths[row, check.level] for table in tables]
        return Intervals(np.array(sizes), np.array(margins), np.array(paths))


def interval_risk(
    applicable: NDArray[np.bool_], sampled_rows: Sequence[bool], coupled: int, others: int
) -> float:
    """The chance that one sampled interval may miss.

    `coupled` payoffs are sampled under every scheme, and the `others` only in `sampled_rows`.
    """
    # A coupled payoff has one more interval, for its exact value.
    for_coupled = coupled * (int(applicable.sum()) + 1)
    for_others = others * int(applicable[np.array(sampled_rows, bool)].sum())
    return (1 - CONFIDENCE) / max(for_coupled + for_others, 1)


def _paths_behind(data: xr.Dataset, quantity: Quantity) -> Floats:
    """By scheme and step size."""
    if quantity.is_coupled:
        return data[f"{quantity.variable}_paths"].values
    by_scheme = np.where(data["sampled"].values, data.attrs["paths"], math.inf)
    return np.broadcast_to(by_scheme[:, None], data["applicable"].shape)


def _intervals(data: xr.Dataset, quantity: Quantity, risk: float, allowed: float) -> Intervals:
    """One quantity's, by scheme and step size. A sampled one misses with the chance `risk`."""
    biases, errors = quantity.bias(data)
    paths = _paths_behind(data, quantity)
    if quantity.is_coupled:
        return Intervals.of(biases, data[f"{quantity.variable}_margin"].values, allowed, paths)
    sampled = data["sampled"].values[:, None]
    # A lone sample in place of a quadrature gets a fixed margin, whatever the `risk`.
    bounds = np.where(quantity.is_sampled(data), STANDARD_ERRORS * errors, errors)
    margins = np.where(sampled, _sampled_margins(data, quantity, risk), bounds)
    intervals = Intervals.of(biases, margins, allowed, paths)
    closed_form = f"{quantity.variable}_closed_form"
    if closed_form not in data:
        return intervals
    # Any interval misses now and then, but chance must not rule out a bias known to be allowed.
    known_to_pass = np.abs(data[closed_form].values) <= allowed
    widened = np.fmax(intervals.margins, intervals.sizes - _JUST_INSIDE)
    return intervals._replace(margins=np.where(known_to_pass, widened, intervals.margins))


def _sampled_margins(data: xr.Dataset, quantity: Quantity, risk: float) -> Floats | float:
    """How far a sampled bias may be from the true one, but for the chance `risk`."""
    name = quantity.variable
    if f"{name}_noise" in data:
        # The dataset holds the Dvoretzky–Kiefer–Wolfowitz bound for a risk of 5%.
        bound: float = data[f"{name}_noise"].item()
        return bound * math.sqrt(math.log(2 / risk) / math.log(2 / 0.05))
    _, errors = quantity.bias(data)
    # A sample of a skewed law may miss its tail, and then underrates its own error too.
    least_error = data[f"{name}_model_se"].item() if f"{name}_model_se" in data else 0
    margins: Floats = standard_errors(risk) * np.maximum(errors, least_error)
    return margins


def standard_errors(risk: float) -> float:
    """How many standard errors a normal estimate strays by, to either side, with this chance."""
    return NormalDist().inv_cdf(1 - risk / 2)


def judged(data: xr.Dataset, goal: Goal, labels: Sequence[str]) -> tuple[list[Candidate], float]:
    """Every candidate that ran, from the cheapest, and the standard errors in a sampled margin."""
    evidence = _Evidence(data, goal)
    inconsistencies = data["inconsistency"].values.tolist()
    verdicts = Verdicts(evidence.requirements, inconsistencies, evidence.intervals)
    quantities = quantities_of(data)
    tables = {label: quantities[label].bias(data) for label in goal.quantities}
    pairings = _pairings(data, goal)
    counts = counts_of(data)
    methods = data["method"].values
    dts = data["dt"].values
    costs = data["cost"].values
    work = data["work"].values

    candidates = []
    for row, level in np.argwhere(data["applicable"].values).tolist():
        checks = evidence.requirements.checks(row, level)
        intervals = [evidence.intervals(row, check) for check in checks]
        judgement = verdicts.judgement(row, level)
        settled = judgement.passes or judgement.ruled_out
        own = intervals[0]
        largest = float((own.sizes + own.margins).max())
        candidate = Candidate(
            scheme=labels[row],
            dt=float(dts[level]),
            steps=counts[level],
            cost=float(costs[row, level]),
            bias_bound=math.inf if judgement.status == FAILED else goal.tolerance * largest,
            status=judgement.status,
            paths_needed=None if settled else _paths_needed(intervals),
            work=float(work[row, level]),
            pairing=pairings[row],
            biases={
                label: {"bias": float(biases[row, level]), "error": float(errors[row, level])}
                for label, (biases, errors) in tables.items()
            },
            unsteady=judgement.unsteady,
            is_exact=methods[row] == Exact.method and not any(own.sizes),
            ruled_out=judgement.ruled_out,
        )
        candidates.append(candidate)
    candidates.sort(key=lambda candidate: candidate.work)
    return candidates, evidence.standard_errors


def _pairings(data: xr.Dataset, goal: Goal) -> list[str]:
    """By scheme's row, the log steps that the goal's quantities take beside it, in words."""
    names = [f"{label}_pairing" for label in goal.quantities]
    columns = [data[name].values for name in names if name in data]
    pairings = []
    for row in range(data.sizes["scheme"]):
        distinct = dict.fromkeys(str(column[row]) for column in columns)
        pairings.append(" and ".join(distinct))
    return pairings


def _paths_needed(intervals: Sequence[Intervals]) -> int | None:
    """Enough to shrink each margin below its distance to the tolerance, and at least double.

    It is None if the intervals that were sampled leave no doubt.
    """
    paths = np.concatenate([each.paths for each in intervals])
    sampled = np.isfinite(paths)
    paths = paths[sampled]
    sizes = np.concatenate([each.sizes for each in intervals])[sampled]
    margins = np.concatenate([each.margins for each in intervals])[sampled]
    if not sampled.any() or Intervals(sizes, margins, paths).status != UNDECIDED:
        return None
    # An estimate that is mostly noise cannot be trusted to leave more room than half the tolerance.
    room = np.where(margins > 1, 0.5, np.clip(np.abs(1 - sizes), 0.01, 0.5))
    factors = np.where(margins < math.inf, (margins / room) ** 2, _GUESSED_FACTOR)
    needed = max((paths * factors).max(), 2 * paths.max(), LEAST_PATHS)
    return _rounded_up(min(needed, 1e30))


def _rounded_up(count: float) -> int:
    """To two digits."""
    unit = 10 ** (math.floor(math.log10(count)) - 1)
    return int(unit * math.ceil(count / unit))
