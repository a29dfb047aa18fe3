"""The noncentral χ² law at huge degrees of freedom or noncentrality, where series give out."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from cirlab.base.arrays import Floats

#: From this size on, the approximations here are good to about ten digits.
HUGE = 1e6

_SERIES = 1 / np.arange(3, 20)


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


def log_density(y: Floats, degrees: Floats | float, centre: Floats) -> Floats:
    """The saddlepoint density with its first correction."""
    tilt, excess, second, _ = _at_saddle(y, np.asarray(degrees), centre)
    k2, k3, k4 = (c * (degrees + n * centre * tilt) for n, c in ((2, 2), (3, 8), (4, 48)))
    correction = (k4 / k2 / 8 - 5 * (k3 / k2) ** 2 / 24) / k2
    spread = np.log(tilt) + np.log(2 * np.pi * k2) / 2
    result: Floats = (
        np.log1p(correction) - spread - excess * (excess * (centre + degrees * second)) / 2
    )
    return result
