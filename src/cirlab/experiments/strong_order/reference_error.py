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
        return Result(decay * deviation / 4, 0.0)
    if design.reference_is_slow:
        # The sum of the gaps at all further halvings, if each is 2^order times smaller.
        return _scaled(_mean(gap_sums, design.paths), 1 / (2**design.reference_order - 1))
    # From order 1/2 up, the error is about the gap itself.
    to_reference = (design.pilot_steps / design.finest_count) ** design.reference_order
    return _scaled(_mean(gap_sums, PILOT_PATHS), to_reference)


def slow_reference_variables(design: StrongOrder, gap_sums: Floats) -> dict[str, xr.Variable]:
    """`reference_gap` and `reference_error`, for a reference that was run at twice its step too."""
    gap, error = _mean(gap_sums, design.paths), reference_error(design, gap_sums)
    gap_name = "mean distance between the reference and itself at twice the step"
    error_name = "extrapolated upper estimate of the reference's own strong error"
    return {
        **estimate("reference_gap", "", gap.value, gap.error, gap_name, OF_X),
        **estimate("reference_error", "", error.value, error.error, error_name, OF_X),
    }


def _mean(sums: Floats, paths: int) -> Result:
    means, covariance = mean_and_covariance(sums, paths)
    return Result(means.item(), math.sqrt(covariance.item()))


def _scaled(result: Result, factor: float) -> Result:
    return Result(factor * result.value, factor * result.error)
