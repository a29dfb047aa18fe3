"""Whether a scheme's noise is σ√x w, as the left-point rule takes it to be.

That rule gives the price ρw. Beside any other noise it gets the correlation wrong, at every step.
"""

import math

import numpy as np
import scipy

from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

# The states to step from, as multiples of μ, and the quantiles of the increment to step on.
_STATES = (1 / 4, 1, 4)
_POINTS = 2**12
# A smaller change in ρ than this share could come from the way that it is measured.
_SAME_CORRELATION = 1e-4


def follows_w(share: float) -> bool:
    """Whether a `share_of_w` is surely that of the model."""
    return abs(share - 1) < _SAME_CORRELATION


def share_of_w(scheme: Scheme, model: CIR) -> float:
    """The slope of a very short step against σ√x w, from the state where it is furthest from 1.

    The left-point rule multiplies ρ by it. It is NaN if the scheme cannot take so short a step.
    """
    dt = 1e-6 * min(1 / model.alpha, model.mu / model.sigma**2)
    w = math.sqrt(dt) * scipy.special.ndtri((np.arange(_POINTS) + 0.5) / _POINTS)
    states = model.mu * np.array(_STATES)
    try:
        ends = scheme.step(model, states[:, None], w, dt, np.random.default_rng(0))
    except CirlabError:
        return math.nan
    slopes = ((ends - states[:, None]) * w).sum(axis=1) / (w * w).sum()
    shares = slopes / (model.sigma * np.sqrt(states))
    return float(shares[np.abs(shares - 1).argmax()])
