"""The test function exp(−x), and the model's own values of it, where α = μ = X₀ = 1."""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.model import CIR


def decay(x: Floats) -> Floats:
    """The test function."""
    return np.exp(-x)


def long_run_decay(model: CIR) -> float:
    """E exp(−X) under the gamma law."""
    variance = model.long_run_variance
    return math.exp(-math.log1p(variance) / variance)


def decay_at_one(model: CIR) -> float:
    """E exp(−X) at T = 1."""
    # X is `scale` times a non-central χ², and this is that law's Laplace transform.
    scale, noncentrality = map(float, model.chi2_parameters(1.0, model.x0))
    log_central = -model.delta / 2 * math.log1p(2 * scale)
    return math.exp(log_central - scale * noncentrality / (1 + 2 * scale))
