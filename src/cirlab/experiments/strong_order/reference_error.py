"""How far the strong reference itself is from the model's path."""

import math

import numpy as np
import xarray as xr

from cirlab.base.estimate import Estimate
from cirlab.base.units import OF_X
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.simulation import PILOT_PATHS, StrongOrder
from cirlab.results.averages import averages
from cirlab.results.convergence import reference_error_variables
from cirlab.results.datasets import estimate
from cirlab.simulation.norms import PATH


def reference_error(design: StrongOrder, sums: Sums, row: int = 0) -> Estimate:
    """The error of one of the `references`, from the sums of a distance between two step sizes."""
    if design.reference == "reflected":
        # It is exact but for applying the decay after each step's noise, and not during it.
        decay = design.model.alpha * design.horizon / design.finest_count
        return Estimate(decay * _deviation(design) / 4, error=0.0)
    if design.reference_is_slow:
        # The sum of the gaps at all further halvings, if each is 2^order times smaller.
        gap = _gap(sums, design.paths)
        return gap.times(1 / (2**design.reference_order - 1))
    # From order 1/2 up, the error is about the gap itself. The pilot found that at a longer step.
    pilot_gap = _gap(sums, PILOT_PATHS, row)
    to_reference = (design.pilot_steps / design.finest_count) ** design.reference_order
    return pilot_gap.times(to_reference)


def _deviation(design: StrongOrder) -> float:
    """Roughly how far a path is from the mean: at the horizon, or at its furthest."""
    if design.over != PATH:
        return math.sqrt(design.model.variance(design.horizon))
    # Over a short time, the furthest is within twice the standard deviation, by Doob's inequality.
    # Each further time 1/α is a new chance to go further, and the factor 3 errs on the high side.
    times = np.linspace(0, design.horizon, 65)
    deviation = math.sqrt(np.max(design.model.variance(times)))
    return deviation * (2 + 3 * math.log1p(design.model.alpha * design.horizon))


def slow_reference_variables(design: StrongOrder, sums: Sums) -> dict[str, xr.Variable]:
    """`reference_gap` and `reference_error`, for a reference that was run at twice its step too."""
    gap = _gap(sums, design.paths)
    own_error = reference_error(design, sums)
    variables = estimate(
        name="reference_gap",
        dimensions="",
        values=gap.value,
        errors=gap.error,
        long_name=f"{design.norm} distance between the reference and itself at twice the step",
        units=OF_X,
    )
    return variables | reference_error_variables(own_error)


def _gap(sums: Sums, paths: int, row: int = 0) -> Estimate:
    """The distance between the two step sizes, with its standard error."""
    return averages(sums, "reference_gap", paths).largest(row)
