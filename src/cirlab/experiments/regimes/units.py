"""Whether a scheme takes the same steps in any units. If not, no one map covers its models."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.engine.stepper import Stepper
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

# Other values of α and μ. Powers of 4 change no rounding, even under a square root.
_UNITS = ((4.0**2, 4.0**-10), (4.0**-2, 4.0**10))

# Their pairs fit one row of lanes, so every step is taken even if some are not finite.
_STATES = np.array([0, 1e-8, 1e-4, 0.01, 0.1, 0.3, 1, 3, 10, 30, -0.01, -1])
_NORMALS = np.linspace(-5, 5, 21)


def depends_on_units(scheme: Scheme, model: CIR, dts: Iterable[float]) -> bool:
    """Whether one step changes with α and μ, beyond rounding, or fails for other ones.

    `model` has both equal to 1, and the scheme must run on it at each of `dts`.
    """
    for dt in dts:
        try:
            usual, *others = (_step(scheme, model, dt, *units) for units in ((1, 1), *_UNITS))
        except Exception:  # a user's own methods may raise anything
            return True
        if not np.allclose(others, usual, rtol=1e-9, atol=1e-12, equal_nan=True):
            return True
    return False


def _step(scheme: Scheme, model: CIR, dt: float, alpha: float, mu: float) -> Floats:
    """The next states in units of μ."""
    model, dt = CIR(alpha, mu, model.sigma * math.sqrt(alpha * mu), mu), dt / alpha
    states = _STATES if scheme.signed_state else _STATES[_STATES >= 0]
    x = np.repeat(mu * states, len(_NORMALS))
    w = np.tile(math.sqrt(dt) * _NORMALS, (1, len(states)))
    scheme.check(model, dt)
    stepper = Stepper(scheme.method, scheme, model, [dt])
    with suppress(NotFiniteError):
        stepper.step_and_record(x, w, np.empty_like(w), np.random.default_rng(0))
    return stepper.report(x) / mu
