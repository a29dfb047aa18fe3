"""The noncentral χ² log-density, without overflow or underflow.

At huge degrees of freedom or noncentrality its series fail, and the saddlepoint takes over.
"""

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from cirlab.base.arrays import Floats

#: From this size on, the approximations here are good to about ten digits.
HUGE = 1e6

_SERIES = 1 / np.arange(3, 20)

# Debye's polynomials u_k(p)/p^k, in powers of p².
_DEBYE = (
    np.array([3, -5]) / 24,
    np.array([81, -462, 385]) / 1152,
    np.array([30375, -369603, 765765, -425425]) / 414720,
)


def _at_saddle(y: Floats, degrees: Floats, centre: Floats) -> tuple[Floats, ...]:
    """The tilt t that moves the mean to `y`, t − 1, and two remainders of ln t's series."""
    radius = np.hypot(degrees, 2 * np.sqrt(centre) * np.sqrt(y))
    tilt = 2 * y / (degrees + radius)
    excess = 2 * ((y - centre) - degrees) / (degrees + 2 * centre + radius)
    near = np.abs(excess) < 0.1
    far = np.where(near, 1.0, excess)
    # (e − ln(1 + e))/e² = ½ − e/3 + …, which cancels for a small e unless it is summed.
    direct = (far - np.log(np.where(near, 2.0, tilt))) / far / far
    third = np.where(near, polyval(-np.where(near, excess, 0), _SERIES), (0.5 - direct) / far)
    return tilt, excess, np.where(near, 0.5 - excess * third, direct), third


def normal_score(y: Floats, degrees: Floats, centre: Floats) -> Floats:
    """The standard normal value with the same probability as `y` > 0: Barndorff-Nielsen's r*."""
    _, excess, second, third = _at_saddle(y, degrees, centre)
    size = centre + degrees * second
    slope = (centre + degrees * third) / size
    bend = np.maximum(excess * slope, -1 + 1e-16)
    ratio = np.divide(np.log1p(bend), bend, out=np.ones_like(bend), where=bend != 0)
    score: Floats = excess * np.sqrt(size) + ratio * slope / (2 * np.sqrt(size))
    return score


def _saddlepoint_log_density(y: Floats, degrees: Floats | float, centre: Floats) -> Floats:
    """The saddlepoint density with its first correction."""
    tilt, excess, second, _ = _at_saddle(y, np.asarray(degrees), centre)
    k2, k3, k4 = (c * (degrees + n * centre * tilt) for n, c in ((2, 2), (3, 8), (4, 48)))
    correction = (k4 / k2 / 8 - 5 * (k3 / k2) ** 2 / 24) / k2
    spread = np.log(tilt) + np.log(2 * np.pi * k2) / 2
    exponent = excess * (excess * (centre + degrees * second)) / 2
    result: Floats = np.log1p(correction) - spread - exponent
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

    z, order = z[~usable], abs(order)
    radius = np.hypot(order, z)
    series = sum(polyval((order / radius) ** 2, u) / radius**k for k, u in enumerate(_DEBYE, 1))
    result[~usable] = (
        order**2 / (radius + z)
        - order * np.arcsinh(order / z)
        - np.log(2 * np.pi * radius) / 2
        + np.log1p(series)
    )
    return result
