"""The variance."""

import math

from cirlab.base.arrays import Floats
from cirlab.base.units import OF_X_SQUARED
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, Payoff, closed_form, power_sums, sample_mean
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Accuracy, Estimate, Functional
from cirlab.quadrature.case import Case


class Variance(Payoff):
    """The variance of X at the horizon."""

    kind = "variance"
    value_units = OF_X_SQUARED
    precision = 1e-9
    sum_count = 4

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return closed_form(model.variance(horizon))

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        # The square is taken about the scheme's own mean, whose error then matters only squared.
        deviation = math.sqrt(accuracy.absolute)
        mean = case.chain.expect(Functional(lambda x: x, Accuracy(deviation / 10)))
        if not math.isfinite(mean.value):
            return mean
        square = case.chain.expect(Functional(lambda x: (x - mean.value) ** 2, accuracy))
        return square._replace(error=square.error + mean.error**2)

    def sums(self, case: Case, paths: Paths) -> Floats:
        return power_sums(paths.final - case.model.mean(case.horizon), 4)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        d1, d2, d3, d4 = means
        variance = d2 - d1**2
        fourth = d4 - 4 * d1 * d3 + 6 * d1**2 * d2 - 3 * d1**4
        # When a bias dwarfs the spread, these differences cancel, and rounding is the larger error.
        lost = 16 * math.ulp(1.0)
        error = sample_mean(0, (variance, fourth + lost * d4), paths).error + lost * d2
        return Estimate(float(variance * paths / (paths - 1)), float(error))

    def spread(self, model: CIR, horizon: float) -> float:
        law = WeightedLaw.of_model(model, horizon, False)
        fourth_cumulant = 48 * law.scale**3 * (law.delta * law.scale + 4 * law.centre)
        return math.sqrt(fourth_cumulant + 2 * model.variance(horizon) ** 2)
