"""Experiment 1: the error of the mean at the horizon, against the step size."""

import numpy as np
import xarray as xr

from cirlab.engine.tree_sum import Sums
from cirlab.experiments.weak_order.noise_free import noise_free
from cirlab.results.convergence import Convergence
from cirlab.results.labelling import frame, variable
from cirlab.results.noise_free import with_disagreement
from cirlab.simulation.design import Design


def dataset(design: Design, sums: Sums) -> xr.Dataset:
    """The weak errors and their orders: plain, with the control variate, and by quadrature."""
    controlled = Convergence(design, sums["controlled"])
    plain = Convergence(design, sums["plain"])
    closed_name = "error from the scheme's mean recurrence; NaN where it has none"
    data = frame(design, "weak error of the mean").assign(
        {
            **controlled.variables("E[X_N] - E[X(T)], with the control variate"),
            **controlled.local_orders(),
            **plain.variables("E[X_N] - E[X(T)], from the plain sample mean", "_plain"),
            "error_closed_form": variable("scheme dt", _closed_form(design), closed_name),
            **noise_free(design),
        }
    )
    return with_disagreement(data, "error")


def _closed_form(design: Design) -> np.ndarray:
    model, schemes = design.model, list(design.schemes.values())
    means = np.full(design.applicable.shape, np.nan)
    for row, level in np.argwhere(design.applicable):
        if moments := schemes[row].moment_map(model, float(design.dts[level])):
            means[row, level] = moments.final_mean(model.x0, design.counts[level])
    return means - model.mean(design.horizon)
