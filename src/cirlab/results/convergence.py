"""Errors against the step size, with their fitted and local orders."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.estimate import TRUSTED, Estimate, Status, missing, numbers_of
from cirlab.base.units import NUMBER, OF_X, YEARS
from cirlab.results.averages import Averages
from cirlab.results.datasets import estimate, variable
from cirlab.results.slopes import sampled_order
from cirlab.simulation.design import Design


def standard_error(mean: Floats, mean_square: Floats, paths: int) -> Floats:
    """That of a sample mean, from the sample's first two moments."""
    # The variance of a nearly constant sample can round to just below zero.
    return np.sqrt(np.maximum(mean_square - mean**2, 0) / (paths - 1))


def reference_error_variables(own_error: Estimate) -> dict[str, xr.Variable]:
    """`reference_error`, and its standard error."""
    return estimate(
        name="reference_error",
        dimensions="",
        values=own_error.value,
        errors=own_error.error,
        long_name="extrapolated upper estimate of the reference's own strong error",
        units=OF_X,
    )


class Convergence:
    """The errors of each scheme, and their covariance between step sizes.

    `reference_errors` say, by scheme, how much error the solution that it is measured from adds.
    The errors are differences of values of X, unless you give the `size` of the values, and their
    `units`.
    """

    #: What an order is, for the variable that holds the `error`.
    order_meaning = "least-squares slope of log |{error}| on log dt"

    def __init__(
        self,
        design: Design,
        errors: Averages,
        reference_errors: Sequence[float] = (),
        size: float | None = None,
        units: str = OF_X,
    ) -> None:
        self.design = design
        self._units = units
        self.reference_errors = reference_errors or [0.0] * len(design.schemes)
        self.errors = np.where(design.applicable, errors.values, np.nan)
        #: Whether an error counts for the order.
        self.fitted = design.applicable
        self._tail_paths = errors.tail_paths
        # Where the control variate removes all noise, rounding is the uncertainty that is left.
        if size is None:
            size = max(design.model.x0, design.model.mu)
        rounding = np.array(design.counts) * math.ulp(1.0) * size
        self.covariance = errors.covariance + np.diag(rounding**2)

    @cached_property
    def orders(self) -> list[Estimate]:
        """By scheme: the slope over all its step sizes."""
        return [self._order(row) for row in range(len(self.design.schemes))]

    @cached_property
    def last_orders(self) -> list[Estimate]:
        """By scheme: the slope between the two shortest steps that count."""
        last_orders = []
        for row, fitted in enumerate(self.fitted):
            levels = np.flatnonzero(fitted)
            has_two = len(levels) >= 2
            last_orders.append(self._fit(row, slice(levels[-2], None)) if has_two else Estimate())
        return last_orders

    def variables(self, long_name: str, suffix: str = "") -> dict[str, xr.Variable]:
        """`error`, `order` and `order_resolved`, with `suffix` in their names."""
        standard_errors = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        standard_errors = np.where(self.design.applicable, standard_errors, np.nan)
        slopes, slope_errors = numbers_of(self.orders)
        resolved = [order.status in TRUSTED for order in self.orders]
        order_name = self.order_meaning.format(error=f"error{suffix}")
        resolved_name = f"order{suffix} can be trusted"
        return {
            **estimate(
                f"error{suffix}",
                "scheme dt",
                values=self.errors,
                errors=standard_errors,
                long_name=long_name,
                units=self._units,
            ),
            **estimate(
                f"order{suffix}",
                "scheme",
                values=slopes,
                errors=slope_errors,
                long_name=order_name,
                units=NUMBER,
            ),
            f"order{suffix}_resolved": variable("scheme", resolved, resolved_name),
        }

    def statuses(self) -> dict[str, xr.Variable]:
        """`order_status` and `order_note`, with the `last_order` that shows a bend."""
        statuses = [order.status for order in self.orders]
        notes = [order.note for order in self.orders]
        slopes, slope_errors = numbers_of(self.last_orders)
        last_meaning = "the slope between the two shortest steps of those that order uses"
        return {
            **estimate("last_order", "scheme", slopes, slope_errors, last_meaning, NUMBER),
            "order_status": variable("scheme", statuses, "whether order is sound"),
            "order_note": variable("scheme", notes, "why order is not sound"),
        }

    def tails(self) -> dict[str, xr.Variable]:
        """`tail_paths`, if the errors are root mean squares."""
        if self._tail_paths is None:
            return {}
        counts = np.where(self.design.applicable, self._tail_paths, np.nan)
        meaning = "effective number of paths that carry the variance of the squared error"
        return {"tail_paths": variable("scheme dt", counts, meaning, NUMBER)}

    def local_orders(self) -> dict[str, xr.Variable]:
        """The slopes between neighbouring step sizes."""
        dts = self.design.dts
        pairs = [slice(level, level + 2) for level in range(len(dts) - 1)]
        slopes = np.empty((len(self.errors), len(pairs)))
        slope_errors = np.empty_like(slopes)
        for row in range(len(self.errors)):
            fits = [self._fit(row, pair) for pair in pairs]
            slopes[row], slope_errors[row] = numbers_of(fits)
        middles = np.sqrt(dts[:-1] * dts[1:])
        long_name = "slope of the error between two neighbouring step sizes"
        middle_name = "geometric mean of two step sizes"
        return {
            "dt_between": variable("dt_between", middles, middle_name, YEARS),
            **estimate(
                "local_order",
                "scheme dt_between",
                values=slopes,
                errors=slope_errors,
                long_name=long_name,
                units=NUMBER,
            ),
        }

    def _order(self, row: int) -> Estimate:
        """One scheme's slope over all step sizes, with a status that says if it can be trusted."""
        if not self.design.applicable[row].any():
            return missing(Status.NOT_APPLICABLE, self.design.reasons[row][-1])
        fit = self._fit(row, slice(None))
        if inconsistency := self.design.inconsistencies[row]:
            return fit.marked(Status.ANOTHER_EQUATION, inconsistency)
        return fit

    def _fit(self, row: int, levels: slice) -> Estimate:
        """One scheme's slope over the step sizes `levels`."""
        return sampled_order(
            dts=self.design.dts[levels],
            errors=self.errors[row, levels],
            covariance=self.covariance[row, levels, levels],
            paths=self.design.paths,
            reference_error=self.reference_errors[row],
        )
