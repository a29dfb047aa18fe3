"""A scheme's value of a payoff, from simulated paths."""

import math
from collections.abc import Mapping

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotApplicableError
from cirlab.base.estimate import Estimate, Status, missing
from cirlab.engine.tree_sum import Sums
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function
from cirlab.quadrature import Shape
from cirlab.quadrature.case import Case
from cirlab.simulation.design import Design, Sampler, sample
from cirlab.valuation.running_moments import RARE_VALUES

# With fewer paths than this in a rare event, the sample's error is not near enough to normal.
_FEWEST_HITS = 100

# From one of these states to the other, a low power of log x grows less than a hundredfold.
_NEAR_ZERO = (1e-300, 1e-150)
_LOGARITHMIC_GROWTH = 100

POLE = "the payoff is infinite at 0, so its variance may be too"


class _Sample(Design):
    name = "expectation"


def payoff_sampler(design: Design, payoffs: Mapping[str, Payoff], strict: bool = False) -> Sampler:
    """What gives a chunk's sums of each payoff, by scheme and step size.

    After a payoff's own sums comes a count of the chunks in which they were not finite. So a
    scheme that explodes marks its own cell, and the others carry on, unless `strict` is set.
    """
    from cirlab.valuation.observer import PayoffLevel  # it imports numba

    levels = [PayoffLevel(design, steps, payoffs, strict) for steps in design.counts]

    def sums_over(chunk: int) -> Sums:
        by_level = [level.sums_over(chunk) for level in levels]
        stacked = {}
        for label in payoffs:
            stacked[label] = np.stack([sums[label] for sums in by_level], axis=1)
        return stacked

    return sums_over


def sampled(payoff: Payoff, case: Case, sums: Floats, paths: int) -> Estimate:
    """A payoff's value and its standard error, from its sums for one scheme and step size."""
    if reason := payoff.why_not(case):
        return missing(Status.NOT_APPLICABLE, reason)
    if doubt := payoff.sampling_doubt(case.model, case.horizon):
        return missing(Status.HEAVY_TAILS, doubt)
    means = sums[:-1] / paths
    failed_chunks = sums[-1]
    with np.errstate(all="ignore"):
        estimate = payoff.from_means(case, means, paths)
    if failed_chunks or not math.isfinite(estimate.value + estimate.error):
        no_value = Estimate.sampled(math.nan, math.nan)
        return no_value.marked(Status.INFINITE, "its values overflow, or are not finite")
    return estimate


def cannot_sample(case: Case, reason: str) -> NotApplicableError:
    """The error for a value that only a sample could give, if a sample would mislead."""
    return NotApplicableError(f"{case.scheme.method}: the value must be sampled, but {reason}")


def sample_value(
    case: Case, payoff: Payoff, paths: int, seed: int, threads: int | None
) -> Estimate:
    """One value with its standard error, which is marked if that error may mislead."""
    if doubt := payoff.sampling_doubt(case.model, case.horizon):
        raise cannot_sample(case, doubt)
    design = _Sample(
        model=case.model,
        schemes={case.scheme.method: case.scheme},
        horizon=case.horizon,
        counts=(case.steps,),
        paths=paths,
        seed=seed,
    )
    if reason := design.reasons[0][0]:
        raise NotApplicableError(f"{case.scheme.method} {reason}")
    sampler = payoff_sampler(design, {"payoff": payoff}, strict=True)
    # On one thread it is a small part of a larger job, which shows the progress itself.
    title = "" if threads == 1 else None
    sums = sample(design, threads, title=title, sampler=sampler).total()
    estimate = sampled(payoff, case, sums["payoff"][0, 0], design.paths)
    if shape := payoff.shape(case.model, case.horizon):
        return _with_doubts(estimate, payoff, shape, design.paths)
    return estimate


def _with_doubts(estimate: Estimate, payoff: Payoff, shape: Shape, paths: int) -> Estimate:
    """`estimate`, marked if the payoff has a pole at 0, or values that few paths met."""
    if has_pole(payoff, shape):
        return estimate.marked(Status.HEAVY_TAILS, POLE)
    if missed := for_missed_paths(estimate.error, shape, paths):
        widened = estimate._replace(error=estimate.error + missed)
        return widened.marked(Status.RARE, RARE_VALUES)
    return estimate


def for_missed_paths(standard_error: float, shape: Shape, paths: int) -> float:
    """What to add to a plain sample's error if few paths met the payoff's details, and else 0."""
    # An event that n paths meet gives a standard error of about √n times this.
    one_path = shape.height / paths
    if standard_error < math.sqrt(_FEWEST_HITS) * one_path:
        # An event that no path met may still be worth 3 paths, at 95% confidence.
        return 3 * one_path
    return 0.0


def has_pole(payoff: Payoff, shape: Shape | None) -> bool:
    """Whether it is infinite at 0, and faster than a logarithm, whose variance stays finite."""
    if not (isinstance(payoff, Function) and shape):
        return False
    least_x = shape.edges[:1] ** 2
    if not np.isinf(payoff.values_or_nan(least_x)).any():
        return False
    nearest, near = np.abs(payoff.values_or_nan(np.array(_NEAR_ZERO)))
    return not nearest < _LOGARITHMIC_GROWTH * near
