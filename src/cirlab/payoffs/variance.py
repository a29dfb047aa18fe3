"""The variance."""

import math

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import OF_X_SQUARED
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, Payoff, closed_form, power_sums, sample_mean
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Accuracy, Functional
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
        mean_accuracy = Accuracy(math.sqrt(accuracy.absolute) / 10)
        mean = case.chain.expect(Functional(lambda x: x, mean_accuracy))
        if not math.isfinite(mean.value):
            return mean
        square = case.chain.expect(Functional(lambda x: (x - mean.value) ** 2, accuracy))
        return square._replace(error=square.error + mean.error**2)

    def sums(self, case: Case, paths: Paths) -> Floats:
        return power_sums(paths.final - case.model.mean(case.horizon), highest=4)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        # These are moments about the model's mean. The next two are about the sample's own.
        d1, d2, d3, d4 = means
        variance = d2 - d1**2
        fourth = d4 - 4 * d1 * d3 + 6 * d1**2 * d2 - 3 * d1**4
        # When a bias dwarfs the spread, these differences cancel, and rounding is the larger error.
        rounding = 16 * math.ulp(1.0)
        moments_of_square = (variance, fourth + rounding * d4)
        standard_error = sample_mean(centre=0, means=moments_of_square, paths=paths).error
        unbiased = variance * paths / (paths - 1)
        return Estimate.sampled(float(unbiased), float(standard_error + rounding * d2))

    def spread(self, model: CIR, horizon: float) -> float:
        law = WeightedLaw.of_model(model, horizon, discounted=False)
        fourth_cumulant = 48 * law.scale**3 * (law.delta * law.scale + 4 * law.centre)
        return math.sqrt(fourth_cumulant + 2 * model.variance(horizon) ** 2)
