"""The fair strike of a variance swap in Heston's model: E ΣL²/T, over the log returns L.

Within a period, L is the log return so far. The model and exact steps both map a polynomial of
degree 2 in x and L to another one. So each is a matrix on the basis 1, x, x², L, Lx, L².
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import OF_X
from cirlab.heston.affine import exact_moments
from cirlab.heston.fixings import Fixings, fixing_count, period_lengths, period_starts, period_stops
from cirlab.heston.log_step import LogStep
from cirlab.heston.martingale import moments_along
from cirlab.heston.squared_returns import SquaredReturns
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, PathTerms, power_sums
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.on_fixings import fixings_option
from cirlab.quadrature import Accuracy, Functional
from cirlab.quadrature.case import Case
from cirlab.simulation.block import Block

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Transition


@dataclass(frozen=True, kw_only=True)
class VarianceSwap(HestonPayoff):
    """The expected realised variance a year, from the fixings. It is not discounted."""

    kind = "variance_swap"
    value_units = OF_X
    precision = 1e-8

    fixings: Fixings = fixings_option()

    @property
    def title(self) -> str:
        return "variance swap's fair strike"

    def pay(self, prices: Floats, model: CIR | None, horizon: float) -> Floats:
        returns = np.diff(np.log(prices), axis=1)
        realised: Floats = np.square(returns).sum(axis=1) / horizon
        return realised

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return _exact(self, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        if self.takes_integral(case.scheme, case.model):
            return self.exact_estimate(case.model, case.horizon)
        model = case.model
        step = self.step_for(case)
        log_mean, log_variance = exact_moments(step)
        one_step = _exact_step_matrix(step, log_mean, log_variance, self.drift)

        def period_of(length: float) -> Floats:
            return np.linalg.matrix_power(one_step, round(length / case.dt))

        value = self._fair_strike(period_of, model, case.horizon)
        # For a small σ, the terms in x and y of a step's mean return are large, and cancel.
        _, _, from_y = log_mean
        cancelled = abs(from_y) * (model.mu + model.x0) * math.sqrt(value / case.horizon)
        size = value + cancelled * math.sqrt(fixing_count(self.fixings))
        return Estimate(value, error=32 * case.steps * math.ulp(size))

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        step = self.step_for(case)
        chain = case.chain
        horizon = case.horizon
        starts = period_stops(self.fixings, horizon, case.steps)[:-1].tolist()
        typical_return = math.sqrt(self.scale(case.model, horizon) * horizon / len(starts))

        def steps_on(transition: "Transition") -> SquaredReturns:
            mean, variance = step.corrected(transition)
            # In units of √T, the squared returns add up to the fair strike.
            return SquaredReturns(
                transition,
                mean=(mean + self.drift * step.dt) / math.sqrt(horizon),
                variance=variance / horizon,
                starts=starts,
                typical=typical_return / math.sqrt(horizon),
            )

        # The steps add up the whole value, so nothing is paid at the horizon.
        functional = Functional(np.zeros_like, accuracy, steps=steps_on)
        (estimate,), transition = chain.solve([functional])
        missed = 2 * typical_return * step.tail_error(transition, case.steps) / horizon
        # `SquaredReturns` keeps the sum of the squares in the real part.
        return estimate._replace(value=estimate.value.real, error=estimate.error + missed)

    def path_terms(self, case: Case) -> PathTerms:
        moments = moments_along(case, self.step_for(case))
        ends = period_stops(self.fixings, case.horizon, case.steps)[1:].tolist()
        drifts = self.drift * period_lengths(self.fixings, case.horizon)
        drift_by_end = dict(zip(ends, drifts, strict=True))

        def terms(sums: Floats, block: Block) -> Floats:
            """The sum of E L² given the variance path, and the mean of this period's L so far."""
            means, variances = moments(block)
            squares, period_mean = sums + np.zeros((2, means.shape[1]))  # `sums` starts as one 0
            squares += variances.sum(axis=0)
            for step, step_mean in zip(block.steps, means, strict=True):
                period_mean += step_mean
                if step + 1 in drift_by_end:
                    squares += np.square(period_mean + drift_by_end[step + 1])
                    period_mean[:] = 0
            return np.array([squares, period_mean])

        return terms

    def sums(self, case: Case, paths: Paths) -> Floats:
        exact = self.exact_estimate(case.model, case.horizon).value
        squares = paths.terms[0]
        return power_sums(squares / case.horizon - exact, highest=2)

    def _fair_strike(
        self, period_of: Callable[[float], Floats], model: CIR, horizon: float
    ) -> float:
        """The value, from the matrix of a period of each length. Its last row gives E L²."""
        lengths = period_lengths(self.fixings, horizon)
        all_starts = period_starts(self.fixings, horizon)
        total = 0.0
        for length in np.unique(lengths).tolist():
            starts = all_starts[lengths == length]
            # L is 0 at a period's start, which leaves the means of 1, x and x², summed over them.
            powers = [len(starts), np.sum(model.mean(starts)), np.sum(model.second_moment(starts))]
            total += (period_of(length)[-1, :3] * powers).sum()
        return float(total / horizon)


def _exact_step_matrix(
    step: LogStep, log_mean: Floats, log_variance: Floats, drift: float
) -> Floats:
    """Row i is the mean of the i-th member of the basis, after one exact step from x to y.

    `log_mean` and `log_variance` are those of the log step, as coefficients of 1, x and y.
    """
    level, from_x, from_y = log_mean
    law = step.model.moment_map(step.dt)
    # These are polynomials in x, lowest power first: the moments of y, and of the step's return.
    y_mean = np.array([law.intercept, law.slope, 0])
    y_variance = np.array([law.variance_intercept, law.variance_slope, 0])
    return_mean = np.array([level + drift * step.dt, from_x, 0]) + from_y * y_mean
    variance_given_y = np.array([*log_variance[:2], 0]) + log_variance[2] * y_mean
    return_variance = variance_given_y + from_y**2 * y_variance

    y_squared = _product(y_mean, y_mean) + y_variance
    return_times_y = _product(return_mean, y_mean) + from_y * y_variance
    return_squared = _product(return_mean, return_mean) + return_variance
    return np.array(
        [
            [1, 0, 0, 0, 0, 0],
            [*y_mean, 0, 0, 0],
            [*y_squared, 0, 0, 0],
            [*return_mean, 1, 0, 0],
            [*return_times_y, *y_mean[:2], 0],
            [*return_squared, *(2 * return_mean[:2]), 1],
        ]
    )


def _product(first: Floats, second: Floats) -> Floats:
    """The product of two polynomials of degree 1."""
    return np.convolve(first[:2], second[:2])


@lru_cache(maxsize=64)
@np.errstate(all="ignore")  # an overflow shows in the value
def _exact(swap: VarianceSwap, model: CIR, horizon: float) -> Estimate:
    """The value under the model itself. It is cached, because each chunk of paths asks for it."""
    alpha = model.alpha
    sigma = model.sigma
    inflow = alpha * model.mu
    drift = swap.drift
    # Row i is the drift of the i-th member of the basis, by Itô's formula.
    generator = np.array(
        [
            [0, 0, 0, 0, 0, 0],
            [inflow, -alpha, 0, 0, 0, 0],
            [0, 2 * inflow + sigma**2, -2 * alpha, 0, 0, 0],
            [drift, -0.5, 0, 0, 0, 0],
            [0, drift + swap.rho * sigma, -0.5, inflow, -alpha, 0],
            [0, 1, 0, 2 * drift, -1, 0],
        ]
    )

    def fair_strike_in(parts: int) -> float:
        def period_of(length: float) -> Floats:
            one_part = scipy.linalg.expm(generator * length / parts)
            return np.linalg.matrix_power(one_part, parts)

        return swap._fair_strike(period_of, model, horizon)

    # The same period in one part and in three rounds differently, which shows the error.
    value = fair_strike_in(parts=1)
    difference = abs(value - fair_strike_in(parts=3))
    return Estimate(value, error=4 * difference + 64 * math.ulp(value))
