"""The share of negative values."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.units import NUMBER
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, PathTerms, Payoff, power_sums, sample_mean
from cirlab.quadrature import Accuracy, Estimate, Functional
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
        chain, start = case.chain, None
        if case.scheme.signed_state:
            # The jump at zero needs a node on either side.
            start = chain.on(chain.first_grid([-1e-18 * chain.noise**2]))
        negative = Functional(lambda x: (x < 0).astype(float), accuracy)
        (curve,), (found,) = chain.curves([negative], start)
        return found._replace(value=float(curve[1:].mean()))

    def path_terms(self, case: Case) -> PathTerms:
        return _count

    def sums(self, case: Case, paths: Paths) -> Floats:
        return power_sums(np.broadcast_to(paths.terms[0], paths.final.shape) / case.steps, 2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(0, means, paths)


def _count(counts: Floats, block: Block) -> Floats:
    values = block.values[1:]
    return counts + (values < 0).sum(axis=0, keepdims=True) if values.min() < 0 else counts
