"""The discount factor exp(−∫X dt), as the engine moves it beside a scheme's paths."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from cirlab.engine.paths import Factor
from cirlab.engine.periods import PeriodFactor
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


def period_discount(scheme: Scheme, dts: Sequence[float]) -> PeriodFactor:
    """The same for the loop over fixings. `dts` holds the step size in each period."""
    factor = discount_factor(scheme, dts)
    return PeriodFactor(
        name=factor.name,
        start=factor.start,
        log_moments=_without_noise(factor.log_return),
        constants=factor.constants,
        drifts=np.zeros(len(dts)),
        takes_integral=factor.takes_integral,
    )


@cache
def _without_noise(log_return: Callable[..., float]) -> Callable[..., tuple[float, float]]:
    """Given the path of X, a discount has no variance."""

    def log_moments(x: float, w: float, y: float, half_dt: float) -> tuple[float, float]:
        return log_return(x, w, y, 0.0, half_dt), 0.0

    return log_moments


def _trapezoid(x: float, w: float, y: float, z: float, half_dt: float) -> float:
    return -half_dt * (x + y)


def _drawn(x: float, integral: float, y: float, z: float, half_dt: float) -> float:
    return -integral
