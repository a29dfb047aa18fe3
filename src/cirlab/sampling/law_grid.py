"""The points at which a sample's distribution is compared with the exact terminal law."""

import numpy as np

from cirlab.arrays import Floats
from cirlab.model import CIR

BINS = 256

# Beyond this many degrees of freedom plus noncentrality, SciPy's series for the law give out.
_NEARLY_NORMAL = 1e8

# For tiny δ, much of the law lies below the smallest float, so even exact draws come out as 0.
_LEAST_EDGE = 1e-280


def law_grid(model: CIR, horizon: float) -> tuple[Floats, Floats]:
    """Zero and the exact quantiles, and the exact probability at or below each."""
    from scipy import special

    levels = np.arange(1, BINS) / BINS
    law = model.transition(horizon)
    if sum(law.args) > _NEARLY_NORMAL:
        z, skew = special.ndtri(levels), law.stats("s")
        edges = law.mean() + law.std() * (z + skew * (z * z - 1) / 6)
        return np.append(0.0, edges), np.append(0.0, levels)
    edges = np.maximum(np.append(0.0, law.ppf(levels)), _LEAST_EDGE)
    return edges, law.cdf(edges)
