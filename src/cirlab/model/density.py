"""The noncentral χ² log-density, without overflow or underflow.

At huge degrees of freedom or noncentrality its series fail, and the saddlepoint takes over.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from cirlab.base.arrays import Floats

#: From this size on, the approximations here are good to about ten digits.
HUGE = 1e6

# ⅓ − e/4 + e²/5 − …, in powers of −e.
_SERIES = 1 / np.arange(3, 20)

# Debye's polynomials u_k(p)/p^k, in powers of p².
_DEBYE = (
    np.array([3, -5]) / 24,
    np.array([81, -462, 385]) / 1152,
    np.array([30375, -369603, 765765, -425425]) / 414720,
)


class _Saddle(NamedTuple):
    """The `tilt` t that moves the law's mean to a given value, and its `excess` e = t − 1.

    The other two are remainders of the series of ln t = e − e²·`second` = e − e²/2 + e³·`third`.
    """

    tilt: Floats
    excess: Floats
    second: Floats
    third: Floats


def _saddle(y: Floats, degrees: Floats, centre: Floats) -> _Saddle:
    """The saddlepoint at `y`, for these `degrees` of freedom and the noncentrality `centre`."""
    radius = np.hypot(degrees, 2 * np.sqrt(centre) * np.sqrt(y))
    tilt = 2 * y / (degrees + radius)
    excess = 2 * ((y - centre) - degrees) / (degrees + 2 * centre + radius)

    # The closed forms cancel for a small excess, so there the series is summed instead. Each way is
    # given harmless values where the other is used.
    small = np.abs(excess) < 0.1
    large_excess = np.where(small, 1.0, excess)
    log_tilt = np.log(np.where(small, 2.0, tilt))
    closed_second = (large_excess - log_tilt) / large_excess / large_excess
    summed_third = polyval(-np.where(small, excess, 0), _SERIES)
    third = np.where(small, summed_third, (0.5 - closed_second) / large_excess)
    second = np.where(small, 0.5 - excess * third, closed_second)
    return _Saddle(tilt=tilt, excess=excess, second=second, third=third)


def normal_score(y: Floats, degrees: Floats, centre: Floats) -> Floats:
    """The standard normal value with the same probability as `y` > 0: Barndorff-Nielsen's r*.

    That is r + ln(u/r)/r, where r is the signed root of the deviance, and u is Wald's statistic.
    """
    saddle = _saddle(y, degrees, centre)
    # r² = excess²·size, and (u/r)² = 1 + bend. In these terms nothing is 0/0 at the mean.
    size = centre + degrees * saddle.second
    slope = (centre + degrees * saddle.third) / size
    bend = np.maximum(saddle.excess * slope, -1 + 1e-16)
    log_ratio = np.divide(np.log1p(bend), bend, out=np.ones_like(bend), where=bend != 0)
    score: Floats = saddle.excess * np.sqrt(size) + log_ratio * slope / (2 * np.sqrt(size))
    return score


def _saddlepoint_log_density(y: Floats, degrees: Floats | float, centre: Floats) -> Floats:
    """The saddlepoint density with its first correction."""
    saddle = _saddle(y, np.asarray(degrees), centre)
    # The tilted law's n-th cumulant is kn·tiltⁿ.
    k2 = 2 * (degrees + 2 * centre * saddle.tilt)
    k3 = 8 * (degrees + 3 * centre * saddle.tilt)
    k4 = 48 * (degrees + 4 * centre * saddle.tilt)
    correction = (k4 / k2 / 8 - 5 * (k3 / k2) ** 2 / 24) / k2
    log_normaliser = np.log(saddle.tilt) + np.log(2 * np.pi * k2) / 2
    exponent = saddle.excess * (saddle.excess * (centre + degrees * saddle.second)) / 2
    result: Floats = np.log1p(correction) - log_normaliser - exponent
    return result


def log_noncentral_chi2(y: Floats, degrees: float, centre: Floats) -> Floats:
    """The log-density at `y`, for these `degrees` of freedom and the noncentrality `centre`."""
    y, centre = np.broadcast_arrays(y, centre)
    order = degrees / 2 - 1
    z = np.sqrt(y) * np.sqrt(centre)
    result = np.empty(y.shape)

    huge = np.hypot(degrees, 2 * z) > HUGE
    # Near z = 0 the Bessel function is its series, and its power of z cancels the other one.
    near = ~huge & (z * z < 1e-8 * (order + 1))
    result[near] = (
        order * np.log(y[near] / 2)
        - (y[near] + centre[near]) / 2
        - scipy.special.gammaln(order + 1)
        + z[near] ** 2 / (4 * (order + 1))
    )
    rest = ~near & ~huge
    result[rest] = (
        order / 2 * np.log(y[rest] / centre[rest])
        - (np.sqrt(y[rest]) - np.sqrt(centre[rest])) ** 2 / 2
        + _log_scaled_bessel(order, z[rest])
    )
    result -= np.log(2)
    # At huge parameters the terms above are so large that their sum would lose its digits.
    if huge.any():
        result[huge] = _saddlepoint_log_density(y[huge], degrees, centre[huge])
    return result


def _log_scaled_bessel(order: float, z: Floats) -> Floats:
    """log(e^(−z) I(order, z)). SciPy gives up only where Debye's expansion is accurate."""
    scaled = scipy.special.ive(order, z)
    usable = scaled > 1e-280
    result = np.log(scaled, where=usable, out=np.empty(z.shape))
    result[~usable] = _debye_log_scaled_bessel(abs(order), z[~usable])
    return result


def _debye_log_scaled_bessel(order: float, z: Floats) -> Floats:
    """log(e^(−z) I(order, z)) by Debye's expansion, for a large `order` or a large `z`."""
    radius = np.hypot(order, z)
    p_squared = (order / radius) ** 2
    series = sum(
        polyval(p_squared, polynomial) / radius**k for k, polynomial in enumerate(_DEBYE, start=1)
    )
    result: Floats = (
        order**2 / (radius + z)
        - order * np.arcsinh(order / z)
        - np.log(2 * np.pi * radius) / 2
        + np.log1p(series)
    )
    return result
