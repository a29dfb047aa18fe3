"""Whether a scheme's noise follows the increment w.

The left-point rule assumes so. With other noise, it gets the correlation wrong at any step size.
"""

import math

import numpy as np
import scipy

from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

# The states to step from, as multiples of μ, and how many quantiles of the increment to step on.
_STATES = (1 / 4, 1, 4)
_POINTS = 2**12
# A step that is smooth in w has a higher correlation with it than this.
_FOLLOWS = 0.9999
# Moves below this share of the state show mostly rounding.
_LEAST_MOVE = 1e-12


def wrong_correlation(scheme: Scheme, model: CIR) -> str | None:
    """What the left-point rule does to ρ beside `scheme`, if a very short step shows a fault."""
    dt = 1e-6 * min(1 / model.alpha, model.mu / model.sigma**2)
    w = math.sqrt(dt) * scipy.special.ndtri((np.arange(_POINTS) + 0.5) / _POINTS)
    states = model.mu * np.array(_STATES)
    try:
        ends = scheme.step(model, states[:, None], w, dt, np.random.default_rng(0))
    except CirlabError:
        return None  # it takes no steps so short, and so has no limit to get wrong
    # With next to no noise in X, the price does not depend on ρ.
    noisy = ends[ends.std(axis=1) > _LEAST_MOVE * states]
    least = min((np.corrcoef(each, w)[0, 1] for each in noisy), default=1)
    if least > _FOLLOWS:
        return None
    return f"its noise does not follow w, so the left_point log step turns ρ into {least:.4f}ρ"
