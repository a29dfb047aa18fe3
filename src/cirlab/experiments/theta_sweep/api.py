"""Experiment 5 as a function."""

from collections.abc import Sequence

import xarray as xr

from cirlab.base import checks
from cirlab.experiments.theta_sweep.dataset import dataset
from cirlab.model import CIR
from cirlab.schemes.theta_milstein import ThetaMilstein

PAPER_THETAS = tuple(1 + quarter / 4 for quarter in range(9))


def theta_sweep(
    model: CIR, thetas: Sequence[float] = PAPER_THETAS, *, horizon: float = 15.0, dt: float = 1 / 8
) -> xr.Dataset:
    """Errors of θ-Milstein's first two moments, in closed form. The defaults are the paper's.

    Args:
        model: A `CIR` with σ² ≤ 4αμ.
        thetas: Different values of θ, each at least 1.
        horizon: The final time.
        dt: One step size that divides the horizon.

    Returns:
        A dataset over (theta, time) with `first_moment_error` and `second_moment_error`, and
        their long-run limits `first_moment_bias` and `second_moment_bias`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> f"{cirlab.theta_sweep(model, [1])['second_moment_bias'].item():.3g}"
        '-3.21e-05'
    """
    horizon = checks.positive("horizon", horizon)
    steps = checks.step_count(horizon, dt)
    ThetaMilstein().check(model, dt)
    return dataset(model, thetas, horizon, steps)
