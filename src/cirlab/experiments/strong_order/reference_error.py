"""How far the strong reference itself is from the model's path."""

import math

import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.units import OF_X
from cirlab.experiments.strong_order.simulation import PILOT_PATHS, StrongOrder
from cirlab.results.convergence import mean_and_covariance
from cirlab.results.datasets import estimate
from cirlab.results.status import Result


def reference_error(design: StrongOrder, gap_sums: Floats) -> Result:
    """The error of the design's reference, from the sums of a distance between two step sizes."""
    if design.reference == "reflected":
        # It is exact but for applying the decay after each step's noise, and not during it.
        decay = design.model.alpha * design.horizon / design.finest_count
        deviation = math.sqrt(design.model.variance(design.horizon))
        return Result(decay * deviation / 4, error=0.0)
    if design.reference_is_slow:
        # The sum of the gaps at all further halvings, if each is 2^order times smaller.
        gap = _mean(gap_sums, design.paths)
        return _scaled(gap, 1 / (2**design.reference_order - 1))
    # From order 1/2 up, the error is about the gap itself. The pilot found that at a longer step.
    pilot_gap = _mean(gap_sums, PILOT_PATHS)
    to_reference = (design.pilot_steps / design.finest_count) ** design.reference_order
    return _scaled(pilot_gap, to_reference)


def slow_reference_variables(design: StrongOrder, gap_sums: Floats) -> dict[str, xr.Variable]:
    """`reference_gap` and `reference_error`, for a reference that was run at twice its step too."""
    gap = _mean(gap_sums, design.paths)
    own_error = reference_error(design, gap_sums)
    variables = estimate(
        name="reference_gap",
        dimensions="",
        values=gap.value,
        errors=gap.error,
        long_name="mean distance between the reference and itself at twice the step",
        units=OF_X,
    )
    variables |= estimate(
        name="reference_error",
        dimensions="",
        values=own_error.value,
        errors=own_error.error,
        long_name="extrapolated upper estimate of the reference's own strong error",
        units=OF_X,
    )
    return variables


def _mean(sums: Floats, paths: int) -> Result:
    """The mean of one quantity over the paths, with its standard error."""
    means, covariance = mean_and_covariance(sums, paths)
    return Result(means.item(), math.sqrt(covariance.item()))


def _scaled(result: Result, factor: float) -> Result:
    return Result(factor * result.value, factor * result.error)
