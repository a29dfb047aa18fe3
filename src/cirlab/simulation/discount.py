"""The discount factor exp(−∫X dt), as the engine moves it beside a scheme's paths."""

from collections.abc import Sequence

import numpy as np

from cirlab.engine.paths import Factor
from cirlab.schemes.base import Scheme


def discount_factor(scheme: Scheme, dts: Sequence[float]) -> Factor:
    """For steps of these sizes. Exact steps draw the integral, and others take the trapezoid's."""
    return Factor(
        name="discount",
        start=1.0,
        log_return=_drawn if scheme.has_exact_law else _trapezoid,
        constants=np.array(dts)[:, np.newaxis] / 2,
        takes_integral=scheme.has_exact_law,
    )


def _trapezoid(x: float, w: float, y: float, z: float, half_dt: float) -> float:
    return -half_dt * (x + y)


def _drawn(x: float, integral: float, y: float, z: float, half_dt: float) -> float:
    return -integral
