"""The fair strike of a variance swap in Heston's model: E ΣL²/T, over the log returns L.

Within a period, L is the log return so far. The model and exact steps both map a polynomial of
degree 2 in x and L to another one. So each is a matrix on the basis 1, x, x², L, Lx, L².
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.base.units import OF_X
from cirlab.heston.affine import exact_moments
from cirlab.heston.martingale import moments_along
from cirlab.heston.squared_returns import SquaredReturns
from cirlab.model import CIR
from cirlab.payoffs.base import Paths, PathTerms, power_sums
from cirlab.payoffs.heston.base import HestonPayoff, fixings_option
from cirlab.quadrature import Accuracy, Estimate, Functional
from cirlab.quadrature.case import Case
from cirlab.simulation.block import Block

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Transition


@dataclass(frozen=True, kw_only=True)
class VarianceSwap(HestonPayoff):
    """The expected realised variance a year, from evenly spaced fixings. It is not discounted."""

    kind = "variance_swap"
    value_units = OF_X
    precision = 1e-8

    fixings: int = fixings_option()

    @property
    def title(self) -> str:
        return "variance swap's fair strike"

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return _exact(self, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        step, count = self.step_for(case), case.steps // self.fixings
        (level, from_x, from_y), spread = exact_moments(step)
        law = case.model.moment_map(step.dt)
        # These are polynomials in x, lowest power first. The first two are the next state's mean
        # and variance, and the other two are those of the step's return.
        mean = np.array([law.intercept, law.slope, 0])
        variance = np.array([law.variance_intercept, law.variance_slope, 0])
        move = np.array([level + self.drift * step.dt, from_x, 0]) + from_y * mean
        noise = np.array([*spread[:2], 0]) + spread[2] * mean + from_y**2 * variance
        matrix = np.array(
            [
                [1, 0, 0, 0, 0, 0],
                [*mean, 0, 0, 0],
                [*(_product(mean, mean) + variance), 0, 0, 0],
                [*move, 1, 0, 0],
                [*(_product(move, mean) + from_y * variance), *mean[:2], 0],
                [*(_product(move, move) + noise), *(2 * move[:2]), 1],
            ]
        )
        value = self._fair_strike(np.linalg.matrix_power(matrix, count), case.model, case.horizon)
        # For a small σ, the terms of `move` are large and cancel.
        size = abs(from_y) * (case.model.mu + case.model.x0) * math.sqrt(value / case.horizon)
        return Estimate(value, 32 * case.steps * math.ulp(value + size * math.sqrt(self.fixings)))

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        step, chain, horizon = self.step_for(case), case.chain, case.horizon
        typical = math.sqrt(self.scale(case.model, horizon) * horizon / self.fixings)

        def steps_on(transition: "Transition") -> SquaredReturns:
            mean, variance = step.corrected(transition)
            # In these units, the squared returns add up to the fair strike.
            moments = (mean + self.drift * step.dt) / math.sqrt(horizon), variance / horizon
            size = typical / math.sqrt(horizon)
            return SquaredReturns(transition, *moments, case.steps // self.fixings, size)

        (found,), transition = chain.solve([Functional(np.zeros_like, accuracy, steps=steps_on)])
        missed = 2 * typical * step.tail_error(transition, case.steps) / horizon
        return found._replace(value=found.value.real, error=found.error + missed)

    def path_terms(self, case: Case) -> PathTerms:
        moments, count = moments_along(case, self.step_for(case)), case.steps // self.fixings
        drift = self.drift * case.horizon / self.fixings

        def terms(sums: Floats, block: Block) -> Floats:
            """The sum of E L² given the variance path, and the mean of this period's L so far."""
            means, variances = moments(block)
            total, mean = sums + np.zeros((2, means.shape[1]))  # the sums start as a single 0
            total += variances.sum(axis=0)
            for step, each in zip(block.steps, means, strict=True):
                mean += each
                if (step + 1) % count == 0:
                    total += np.square(mean + drift)
                    mean[:] = 0
            return np.array([total, mean])

        return terms

    def sums(self, case: Case, paths: Paths) -> Floats:
        exact = self.exact_estimate(case.model, case.horizon).value
        return power_sums(paths.terms[0] / case.horizon - exact, 2)

    def _fair_strike(self, period: Floats, model: CIR, horizon: float) -> float:
        """The value from one `period`'s matrix. Its last row gives E L² from the period's start."""
        starts = np.arange(self.fixings) * horizon / self.fixings
        powers = [self.fixings, np.sum(model.mean(starts)), np.sum(model.second_moment(starts))]
        return float((period[-1, :3] * powers).sum() / horizon)


def _product(first: Floats, second: Floats) -> Floats:
    """The product of two polynomials of degree 1."""
    return np.convolve(first[:2], second[:2])


@lru_cache(maxsize=64)
@np.errstate(all="ignore")  # an overflow shows in the value
def _exact(swap: VarianceSwap, model: CIR, horizon: float) -> Estimate:
    alpha, inflow, sigma, drift = model.alpha, model.alpha * model.mu, model.sigma, swap.drift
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
    # The same period in one part and in three rounds differently, which shows the error.
    parts = ((scipy.linalg.expm(generator * horizon / swap.fixings / n), n) for n in (1, 3))
    value, other = (swap._fair_strike(np.linalg.matrix_power(*p), model, horizon) for p in parts)
    return Estimate(value, 4 * abs(value - other) + 64 * math.ulp(value))
