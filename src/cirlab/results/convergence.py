"""Errors against the step size, with their fitted and local orders."""

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.results.estimates import fit_order, mean_and_covariance, rounding
from cirlab.results.labelling import estimate, variable, where_applicable
from cirlab.simulation.design import Design


class Convergence:
    """The errors of each scheme, and their covariance between step sizes, from Gram matrices."""

    def __init__(self, design: Design, products: Floats) -> None:
        self.design = design
        errors, covariance = mean_and_covariance(products, design.paths)
        self.errors = where_applicable(design, errors)
        # Where the control variate removes all noise, rounding is the uncertainty that is left.
        self.covariance = covariance + np.diag(rounding(design) ** 2)

    def variables(self, long_name: str, suffix: str = "") -> dict[str, xr.Variable]:
        """`error`, `order` and `order_resolved`, with `suffix` in their names."""
        spread = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        spread = where_applicable(self.design, spread)
        slopes, slope_errors, resolved = self._orders(slice(None))
        order_name = f"least-squares slope of log |error{suffix}| on log dt"
        resolved_name = f"every error{suffix} is clear of its noise, so order{suffix} has meaning"
        return {
            **estimate(f"error{suffix}", "scheme dt", self.errors, spread, long_name),
            **estimate(f"order{suffix}", "scheme", slopes, slope_errors, order_name),
            f"order{suffix}_resolved": variable("scheme", resolved.astype(bool), resolved_name),
        }

    def local_orders(self) -> dict[str, xr.Variable]:
        """The slopes between neighbouring step sizes."""
        dts = self.design.dts
        pairs = [self._orders(slice(level, level + 2)) for level in range(len(dts) - 1)]
        slopes, errors, _ = np.stack(pairs, axis=-1)
        middles = np.sqrt(dts[:-1] * dts[1:])
        long_name = "slope of the error between two neighbouring step sizes"
        return {
            "dt_between": variable("dt_between", middles, "geometric mean of two step sizes"),
            **estimate("local_order", "scheme dt_between", slopes, errors, long_name),
        }

    def _orders(self, levels: slice) -> Floats:
        fits = [
            fit_order(self.design.dts[levels], errors[levels], covariance[levels, levels])
            for errors, covariance in zip(self.errors, self.covariance, strict=True)
        ]
        return np.array(fits, dtype=float).T
