"""The noncentral χ² log-density, without overflow or underflow."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.model import saddlepoint

# Debye's polynomials u_k(p)/p^k, in powers of p².
_DEBYE = (
    np.array([3, -5]) / 24,
    np.array([81, -462, 385]) / 1152,
    np.array([30375, -369603, 765765, -425425]) / 414720,
)


def log_noncentral_chi2(y: Floats, degrees: float, centre: Floats) -> Floats:
    """The log-density at `y`, for these `degrees` of freedom and the noncentrality `centre`."""
    y, centre = np.broadcast_arrays(y, centre)
    order = degrees / 2 - 1
    z = np.sqrt(y) * np.sqrt(centre)
    result = np.empty(y.shape)

    huge = np.hypot(degrees, 2 * z) > saddlepoint.HUGE
    # Near z = 0 the Bessel function is its series, and its power of z cancels the other one.
    near = ~huge & (z * z < 1e-8 * (order + 1))
    result[near] = (
        order * np.log(y[near] / 2)
        - (y[near] + centre[near]) / 2
        - special.gammaln(order + 1)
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
        result[huge] = saddlepoint.log_density(y[huge], degrees, centre[huge])
    return result


def _log_scaled_bessel(order: float, z: Floats) -> Floats:
    """log(e^(−z) I(order, z)). SciPy gives up only where Debye's expansion is accurate."""
    scaled = special.ive(order, z)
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
