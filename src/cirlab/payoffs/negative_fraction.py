"""The share of negative values."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import NUMBER
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, PathTerms, Payoff, power_sums, sample_mean
from cirlab.quadrature import Accuracy, Functional
from cirlab.quadrature.case import Case
from cirlab.simulation.block import Block


class NegativeFraction(Payoff):
    """The share of all the values along the paths that are below zero. The model has none."""

    kind = "negative_fraction"
    value_units = NUMBER
    precision = 1e-4

    @property
    def title(self) -> str:
        return "share of negative values"

    def variable(self, label: str) -> str:
        return label

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return Estimate(0.0, 0.0)

    def scale(self, model: CIR, horizon: float) -> float:
        return 1.0

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        if case.scheme.lowest_report >= 0:
            return Estimate(0.0, 0.0)
        chain = case.chain
        start = None
        if case.scheme.signed_state:
            # The jump at zero needs a node on either side.
            just_below_zero = -1e-18 * chain.noise**2
            start = chain.on(chain.first_grid(kinks=[just_below_zero]))
        negative = Functional(lambda x: (x < 0).astype(float), accuracy)
        (chance_by_step,), (estimate,) = chain.curves([negative], start)
        # The value at time 0 is not counted.
        return estimate._replace(value=float(chance_by_step[1:].mean()))

    def path_terms(self, case: Case) -> PathTerms:
        return _count_negatives

    def sums(self, case: Case, paths: Paths) -> Floats:
        # If no path was ever negative, the counts are still a single 0.
        counts = np.broadcast_to(paths.terms[0], paths.final.shape)
        return power_sums(counts / case.steps, highest=2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(centre=0, means=means, paths=paths)


def _count_negatives(counts: Floats, block: Block) -> Floats:
    """`counts` by path, with the block's negative values added."""
    values = block.values[1:]
    if values.min() < 0:
        return counts + (values < 0).sum(axis=0, keepdims=True)
    return counts
