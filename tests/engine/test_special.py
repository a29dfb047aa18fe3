"""The engine's special functions, compiled and in plain Python, against mpmath."""

import math

import mpmath
import numpy as np
import pytest

import cirlab
from cirlab.engine import special

from common import PAR1

RNG = np.random.default_rng(1)
EPSILON = math.ulp(1.0)


def values(function, x, w=0.0):
    """From a kernel, and with the same bits from plain Python."""

    class Probe(cirlab.Scheme):
        signed_state = True
        advance = staticmethod(function)

    compiled = Probe().step(PAR1, x, w, 1)
    assert compiled.tolist() == [
        function(*pair) for pair in np.transpose(np.broadcast_arrays(x, w)).tolist()
    ]
    return compiled


def worst(found, expected, floor=0):
    """In units of rounding."""
    with mpmath.workdps(40):
        pairs = zip(found, expected, strict=True)
        return max(abs(float(f) - e) / max(abs(e), floor) for f, e in pairs) / EPSILON


def test_log():
    x = np.append(np.exp(RNG.uniform(-700, 700, 500)), 1 + RNG.uniform(-0.5, 0.5, 1500) ** 3)
    assert worst(values(lambda x, w: special.log(x), x), map(mpmath.log, x)) < 2


def test_nearest_log_nearly_always_rounds_correctly():
    x = RNG.random(3000)
    found = values(lambda x, w: special.nearest_log(x), x)
    with mpmath.workdps(40):
        assert np.mean(found == [float(mpmath.log(value)) for value in x]) > 0.995


def test_log_ratio():
    above, below = np.exp(RNG.uniform(-1, 1, (2, 2000)) * np.repeat([300, 1], 1000))
    expected = (mpmath.log(mpmath.mpf(a) / b) for a, b in zip(above, below, strict=True))
    assert worst(values(lambda x, w: special.log_ratio(x, w), above, below), expected) < 2


def test_exp():
    x = RNG.uniform(-1, 1, 2000) * np.repeat([708, 1], 1000)
    assert worst(values(lambda x, w: special.exp(x), x), map(mpmath.exp, x)) < 2
    assert special.exp(-709) == special.exp(-math.inf) == 0


def test_log_over_tail():
    z = np.append(RNG.uniform(-1, 9, 1500), RNG.uniform(9, 400, 100))
    found = values(lambda x, w: special.log_over_tail(0.6, 2.0, x), z)
    assert (
        worst(found, (mpmath.log(mpmath.mpf(0.3) / mpmath.ncdf(-value)) for value in z), floor=1)
        < 8
    )
    assert special.log_over_tail(0.8, 1.0, -30) == pytest.approx(math.log(0.8 / mpmath.ncdf(1)))
