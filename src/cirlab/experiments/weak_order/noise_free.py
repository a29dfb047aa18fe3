"""The weak errors and their orders by quadrature."""

import math

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.payoffs.base import Case
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.valuation import Valuation, needs_sampling
from cirlab.quadrature.estimate import Accuracy
from cirlab.results.estimates import RESOLVED, slope_weights
from cirlab.results.noise_free import computed
from cirlab.simulation.design import Design


def noise_free(design: Design) -> dict[str, xr.Variable]:
    """NaN for a scheme that draws its own numbers, and as an order where an error may be zero."""
    model, schemes = design.model, list(design.schemes.values())
    exact = float(model.mean(design.horizon))
    # Five digits of the error, which is ten to a hundred times finer than the paper's sample.
    accuracy = Accuracy(1e-11 * exact, 1e-5, exact)
    values, errors = np.full((2, *design.applicable.shape), np.nan)
    for row, level in np.argwhere(design.applicable).tolist():
        if not needs_sampling(schemes[row]):
            case = Case(model, schemes[row], design.horizon, design.counts[level])
            values[row, level], errors[row, level], _ = Valuation(case).or_reason(Mean(), accuracy)
    values -= exact
    orders = np.array([_order(design.dts, *pair) for pair in zip(values, errors, strict=True)])
    return {
        **computed("error_noise_free", "scheme dt", values, errors, "E[X_N] - E[X(T)]"),
        **computed("order_noise_free", "scheme", orders[:, 0], orders[:, 1], "order"),
    }


def _order(dts: Floats, values: Floats, errors: Floats) -> tuple[float, float]:
    kept = np.isfinite(values)
    sizes, errors = np.abs(values[kept]), errors[kept]
    if len(sizes) < 2 or (sizes <= RESOLVED * errors).any():
        return math.nan, math.nan
    weights = slope_weights(dts[kept])
    slope = (weights * [math.log(size) for size in sizes]).sum()
    return slope, (np.abs(weights) * errors / (sizes - errors)).sum()
