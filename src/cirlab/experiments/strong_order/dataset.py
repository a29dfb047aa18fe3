"""Experiment 2: the mean distance from a reference solution, against the step size."""

import numpy as np
import xarray as xr

from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.design import StrongOrder
from cirlab.results.convergence import Convergence
from cirlab.results.estimates import mean_and_covariance
from cirlab.results.labelling import estimate, frame


def dataset(design: StrongOrder, sums: Sums) -> xr.Dataset:
    """The strong errors and their orders; for δ < 1, the reference's own error too."""
    distances = Convergence(design, sums["distance"])
    reference_dt = design.horizon / design.finest_count
    result = frame(design, "strong error", reference=design.reference, reference_dt=reference_dt)
    result = result.assign({**distances.variables("E|X_N - X_ref(T)|"), **distances.local_orders()})
    return _with_reference_error(result, design, sums) if design.reference_is_slow else result


def _with_reference_error(result: xr.Dataset, design: StrongOrder, sums: Sums) -> xr.Dataset:
    """Sum the gaps between all further halvings of the step, if each is 2^(δ/2) times smaller."""
    means, covariance = mean_and_covariance(sums["reference_gap"], design.paths)
    gap, gap_se, order = means.item(), np.sqrt(covariance.item()), design.model.delta / 2
    factor = 1 / (2**order - 1)
    gap_name = "mean distance between the reference and itself at twice the step"
    error_name = "extrapolated upper estimate of the reference's own strong error"
    return result.assign(
        {
            **estimate("reference_gap", "", gap, gap_se, gap_name),
            **estimate("reference_error", "", factor * gap, factor * gap_se, error_name),
        }
    ).assign_attrs(
        warning=f"δ = {design.model.delta:.3g} is below 1, so the strong reference itself "
        f"converges slowly, at order {order:.2g}. Its own error may be as large as "
        f"{factor * gap:.2g} ± {factor * gap_se:.1g}; errors near or below that say little."
    )
