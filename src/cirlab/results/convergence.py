"""Errors against the step size, with their fitted and local orders."""

import math

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.units import NUMBER, OF_X, YEARS
from cirlab.results.datasets import estimate, variable
from cirlab.simulation.design import Design

#: An error counts as seen when it is this many standard errors from zero.
RESOLVED = 3.0


def standard_error(mean: Floats, mean_square: Floats, paths: int) -> Floats:
    """That of a sample mean, from the sample's first two moments."""
    # The variance of a nearly constant sample can round to just below zero.
    return np.sqrt(np.maximum(mean_square - mean**2, 0) / (paths - 1))


def mean_and_covariance(products: Floats, paths: int) -> tuple[Floats, Floats]:
    """From Gram matrices whose last row holds the plain sums: means, and their covariance."""
    means = products[:, -1, :-1] / paths
    covariance = (products[:, :-1, :-1] / paths - means[:, :, None] * means[:, None]) / (paths - 1)
    diagonal = np.arange(means.shape[1])
    covariance[:, diagonal, diagonal] = np.maximum(covariance[:, diagonal, diagonal], 0)
    return means, covariance


def slope_weights(dts: Floats) -> Floats:
    """The weights that turn values into their least-squares slope on log Δ."""
    logs = np.array([math.log(dt) for dt in dts])
    centred = logs - logs.mean()
    weights: Floats = centred / (centred**2).sum()
    return weights


def fit_order(dts: Floats, errors: Floats, covariance: Floats) -> tuple[float, float, bool]:
    """Least squares of log|error| on log Δ, over the errors that are not NaN.

    It returns the slope, its standard error, and whether every error was clear of its noise. The
    errors share paths, so that standard error comes from their covariance.
    """
    kept = np.isfinite(errors) & (errors != 0)
    if kept.sum() < 2:
        return math.nan, math.nan, False
    errors, covariance = errors[kept], covariance[np.ix_(kept, kept)]
    logs = [math.log(abs(error)) for error in errors]
    weights = slope_weights(dts[kept])
    gradient = weights / errors
    variance = (np.outer(gradient, gradient) * covariance).sum()
    resolved = (np.abs(errors) > RESOLVED * np.sqrt(covariance.diagonal())).all()
    return (weights * logs).sum(), math.sqrt(max(variance, 0)), bool(resolved)


def noise_free_order(dts: Floats, values: Floats, errors: Floats) -> tuple[float, float]:
    """The slope of values by quadrature, and how far off it may be. NaN if one may be zero."""
    kept = np.isfinite(values)
    sizes, errors = np.abs(values[kept]), errors[kept]
    if len(sizes) < 2 or (sizes <= RESOLVED * errors).any():
        return math.nan, math.nan
    weights = slope_weights(dts[kept])
    slope = (weights * [math.log(size) for size in sizes]).sum()
    return slope, (np.abs(weights) * errors / (sizes - errors)).sum()


class Convergence:
    """The errors of each scheme, and their covariance between step sizes, from Gram matrices."""

    def __init__(self, design: Design, products: Floats) -> None:
        self.design = design
        errors, covariance = mean_and_covariance(products, design.paths)
        self.errors = np.where(design.applicable, errors, np.nan)
        # Where the control variate removes all noise, rounding is the uncertainty that is left.
        rounding = np.array(design.counts) * math.ulp(1.0) * max(design.model.x0, design.model.mu)
        self.covariance = covariance + np.diag(rounding**2)

    def variables(self, long_name: str, suffix: str = "") -> dict[str, xr.Variable]:
        """`error`, `order` and `order_resolved`, with `suffix` in their names."""
        spread = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        spread = np.where(self.design.applicable, spread, np.nan)
        slopes, slope_errors, resolved = self._orders(slice(None))
        order_name = f"least-squares slope of log |error{suffix}| on log dt"
        resolved_name = f"every error{suffix} is clear of its noise, so order{suffix} has meaning"
        return {
            **estimate(f"error{suffix}", "scheme dt", self.errors, spread, long_name, OF_X),
            **estimate(f"order{suffix}", "scheme", slopes, slope_errors, order_name, NUMBER),
            f"order{suffix}_resolved": variable("scheme", resolved.astype(bool), resolved_name),
        }

    def local_orders(self) -> dict[str, xr.Variable]:
        """The slopes between neighbouring step sizes."""
        dts = self.design.dts
        pairs = [self._orders(slice(level, level + 2)) for level in range(len(dts) - 1)]
        slopes, errors, _ = np.stack(pairs, axis=-1)
        middles = np.sqrt(dts[:-1] * dts[1:])
        long_name = "slope of the error between two neighbouring step sizes"
        middle_name = "geometric mean of two step sizes"
        return {
            "dt_between": variable("dt_between", middles, middle_name, YEARS),
            **estimate("local_order", "scheme dt_between", slopes, errors, long_name, NUMBER),
        }

    def _orders(self, levels: slice) -> Floats:
        fits = [
            fit_order(self.design.dts[levels], errors[levels], covariance[levels, levels])
            for errors, covariance in zip(self.errors, self.covariance, strict=True)
        ]
        return np.array(fits, dtype=float).T
