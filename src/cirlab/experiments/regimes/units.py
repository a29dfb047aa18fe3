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
_OTHER_UNITS = ((4.0**2, 4.0**-10), (4.0**-2, 4.0**10))

# A step is taken from each state with each normal. All these pairs fit one row of lanes, so every
# step is taken even if some are not finite.
_STATES = np.array([0, 1e-8, 1e-4, 0.01, 0.1, 0.3, 1, 3, 10, 30, -0.01, -1])
_NORMALS = np.linspace(-5, 5, 21)


def depends_on_units(scheme: Scheme, model: CIR, dts: Iterable[float]) -> bool:
    """Whether one step changes with α and μ, beyond rounding, or fails for other ones.

    `model` has both equal to 1, and the scheme must run on it at each of `dts`.
    """
    for dt in dts:
        try:
            usual = _step(scheme, model, dt, alpha=1, mu=1)
            others = [_step(scheme, model, dt, alpha, mu) for alpha, mu in _OTHER_UNITS]
        except Exception:  # a user's own methods may raise anything
            return True
        if not np.allclose(others, usual, rtol=1e-9, atol=1e-12, equal_nan=True):
            return True
    return False


def _step(scheme: Scheme, unit_model: CIR, unit_dt: float, alpha: float, mu: float) -> Floats:
    """The states after one step, in units of μ, with the model restated for this α and μ."""
    model = CIR(alpha=alpha, mu=mu, sigma=unit_model.sigma * math.sqrt(alpha * mu), x0=mu)
    dt = unit_dt / alpha
    states = _STATES if scheme.signed_state else _STATES[_STATES >= 0]
    x = np.repeat(mu * states, len(_NORMALS))
    w = np.tile(math.sqrt(dt) * _NORMALS, (1, len(states)))
    scheme.check(model, dt)
    stepper = Stepper(scheme.method, scheme, model, dts=[dt])
    with suppress(NotFiniteError):
        stepper.step_and_record(
            x, w, recorded=np.empty_like(w), randomness=np.random.default_rng(0)
        )
    return stepper.report(x) / mu
