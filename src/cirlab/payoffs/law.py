"""The distance to the exact law."""

import math
from functools import lru_cache

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import NUMBER
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, Payoff, sample_mean
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case

BINS = 256

# For tiny δ, much of the law lies below the smallest float, so even exact draws come out as 0.
_LEAST_EDGE = 1e-280


@lru_cache(maxsize=64)
def law_grid(model: CIR, horizon: float) -> tuple[Floats, Floats]:
    """Zero and the exact quantiles, and the exact probability at or below each."""
    law = model.transition(horizon)
    quantiles = law.ppf(np.arange(1, BINS) / BINS)
    edges = np.maximum(np.append(0.0, quantiles), _LEAST_EDGE)
    return edges, law.cdf(edges)


def noise_bound(paths: int) -> float:
    """A 95% bound on a sampled distance's error, by the Dvoretzky–Kiefer–Wolfowitz inequality.

    A largest gap is not normal, so its standard error gives no such bound.
    """
    return math.sqrt(math.log(2 / 0.05) / (2 * paths))


class Law(Payoff):
    """The Kolmogorov distance to the exact law at the horizon, over a grid of its quantiles."""

    kind = "law"
    value_units = NUMBER
    precision = 5e-3
    sum_count = BINS

    def variable(self, label: str) -> str:
        return f"{label}_distance"

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return Estimate(0.0, 0.0)

    def scale(self, model: CIR, horizon: float) -> float:
        return 1.0

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        from cirlab.quadrature.distribution import kolmogorov_distance

        edges, levels = law_grid(case.model, case.horizon)
        return kolmogorov_distance(case.chain, edges, levels, accuracy)

    def sums(self, case: Case, paths: Paths) -> Floats:
        """How many paths end at or below each edge of the grid."""
        edges, _ = law_grid(case.model, case.horizon)
        return np.searchsorted(np.sort(paths.final), edges, side="right").astype(float)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        _, levels = law_grid(case.model, case.horizon)
        gaps = np.abs(means - levels)
        widest = gaps.argmax()
        # Halfway between the sample's share and the exact one, since either may be 0 or 1.
        share = (means[widest] + levels[widest]) / 2
        # Both moments of an indicator equal its share.
        error = sample_mean(centre=0, means=(share, share), paths=paths).error
        return Estimate.sampled(float(gaps[widest]), error)
