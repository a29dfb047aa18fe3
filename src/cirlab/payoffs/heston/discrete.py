"""A scheme's bias in Lewis's integral, from its φ(k) by quadrature.

With the weight exp(k·mean + k²·variance/2) on each step, the chain's expectation of 1 is φ(k).
Each k costs one matrix, so φ's distance from the model's is interpolated between a few of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.payoffs.base import Case, PathTerms
from cirlab.payoffs.heston.affine import exact_steps_transform, model_transform, total_variance
from cirlab.payoffs.heston.log_step import LogStep
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.estimate import DIVERGES, Accuracy, Estimate
from cirlab.quadrature.evaluation import Functional
from cirlab.quadrature.increment_rule import TooLargeError
from cirlab.quadrature.transition import Transition

_MOST_BANDS = 9
_MOST_DEGREE = 128
_MOST_PANELS = 250
_MOST_POINTS = 300_000
_GAUSS = legendre.leggauss(8)
_INFINITE = Estimate(math.nan, math.inf, DIVERGES)


class DiscreteTransform:
    """φ of one scheme and log step. Its grid is refined as higher frequencies are asked for."""

    def __init__(self, chain: Chain, step: LogStep) -> None:
        self.chain, self.step, self.transition = chain, step, chain.first
        self._moments: tuple[Transition, Floats, Floats] | None = None

    def forward(self, accuracy: float) -> Estimate:
        """φ(1), which is 1 for a martingale."""
        functional = Functional(
            np.ones_like, Accuracy(accuracy), weight=lambda t: self._weight(t, 1.0)
        )
        return self.chain.solve([functional], most_points=_MOST_POINTS)[0][0]

    def bias(self, spot: float, strike: float, accuracy: Accuracy) -> Estimate:
        """The bias of a put, which is also that of a call if φ(1) = 1. `strike` is discounted."""
        allowed = accuracy.absolute
        if accuracy.share:
            # A large bias needs few digits, and a rough pass shows whether it is one.
            rough = self._integral(spot, strike, 100 * allowed)
            allowed = max(allowed, accuracy.share * (abs(rough.value) - rough.error))
            if not rough.error > allowed or math.isnan(rough.value):
                return rough
        return self._integral(spot, strike, allowed)

    def _integral(self, spot: float, strike: float, accuracy: float) -> Estimate:
        model, horizon = self.chain.model, self.chain.horizon
        factor = math.sqrt(spot * strike) / math.pi
        low, high = 0.0, 1 / math.sqrt(total_variance(model, horizon))
        bias = error = tail = 0.0
        allowed = accuracy / factor
        for _ in range(_MOST_BANDS):
            part, part_error, size = self._band(low, high, math.log(spot / strike), allowed / 4)
            if not math.isfinite(part):
                return _INFINITE
            bias, error, tail = bias - factor * part, error + factor * part_error, size / high
            if tail < allowed / 8:
                break
            low, high = high, 3 * high
        if self.step.rule == "martingale":
            visits = self.transition.plain.row_times(self.transition.start(), self.chain.steps)[1]
            far = self.step.correction(self.transition)[1]
            if visits[~(far < 0.02)].sum() > 1e-6:
                return _INFINITE
            error += spot * float(np.nansum(visits * far))
        return Estimate(bias, error + factor * tail)

    def _band(self, low: float, high: float, moneyness: float, allowed: float) -> tuple[float, ...]:
        """The integral over one band of frequencies, its error, and the size of φ at its end."""
        reach = 2 * (math.atan(2 * high) - math.atan(2 * low))  # ∫ du/(u² + ¼)
        probes = [0.5 + 1j * (low + share * (high - low)) for share in (0.2, 0.7)]
        error = self._refine(probes, allowed / reach)
        if not math.isfinite(error):
            return math.nan, math.nan, math.nan

        # Chebyshev's points are nested, so doubling the degree reuses every value.
        known: dict[float, complex] = {}
        degree = 4
        while degree < _MOST_DEGREE:
            degree *= 2
            places = -np.cos(np.pi * np.arange(degree + 1) / degree)
            ks = 0.5 + 1j * (low + (places + 1) * (high - low) / 2)
            for index, k in enumerate(ks):
                if index / degree not in known:
                    known[index / degree] = self._at(self.transition, k)
            ours = np.array([known[index / degree] for index in range(degree + 1)])
            if not np.isfinite(ours).all():
                return math.nan, math.nan, math.nan
            exact = model_transform(self.chain.model, self.chain.horizon, self.step.rho, ks)
            series = chebyshev.chebfit(places, ours - exact, degree)
            if (miss := np.abs(series[-2:]).sum()) < max(allowed / 4 / reach, error / 4):
                break

        # The pole at ±i/2 and the strike's oscillation are integrated apart from φ, on many points.
        turns = min(math.ceil((high - low) * abs(moneyness)), 20_000)
        edges = np.union1d(
            np.linspace(low, high, degree + turns), np.geomspace(low + 0.1, high + 0.1, 40) - 0.1
        )
        halves = np.diff(edges)[:, None] / 2
        u = edges[:-1, None] + halves * (_GAUSS[0] + 1)
        gap = chebyshev.chebval(2 * (u - low) / (high - low) - 1, series)
        values = (np.exp(1j * u * moneyness) * gap).real / (u * u + 0.25)
        size = np.abs(ours[-2:]).max() + abs(exact[-1])
        return (
            float((values * halves * _GAUSS[1]).sum()),
            float((error + miss) * reach),
            float(size),
        )

    def _refine(self, probes: list[complex], allowed: float) -> float:
        """Refine the grid, and the rule over the increment, for these k. Returns their error."""
        functionals = [self._functional(k, 0.7 * allowed) for k in probes]
        # Higher frequencies weigh less, so each band starts again from the coarsest grid.
        start = self.chain.first
        while True:
            found, self.transition = self.chain.solve(functionals, start, _MOST_POINTS)
            grid, panels = self.transition.grid, self.transition.panels
            error = float(np.max([estimate.error for estimate in found]))
            if not math.isfinite(error):
                return error
            # The weight oscillates in the increment, which the grid's own estimate does not see.
            try:
                finer = self.chain.on(grid, 3 * panels // 2)
            except TooLargeError:
                return 2 * error
            moved = max(
                abs(self._at(finer, k) - e.value) for k, e in zip(probes, found, strict=True)
            )
            if not moved > max(allowed / 2, error) or panels > _MOST_PANELS:
                return error + moved
            start = finer

    def _functional(self, k: complex, allowed: float) -> Functional:
        return Functional(np.ones_like, Accuracy(allowed), weight=lambda t: self._weight(t, k))

    def _at(self, transition: Transition, k: complex) -> complex:
        with np.errstate(all="ignore"):
            matrix = transition.matrix(transition.rule.weight * self._weight(transition, k))
            return complex(matrix.row_times(transition.start(), self.chain.steps)[0].sum())

    def _weight(self, transition: Transition, k: complex) -> Any:
        if self._moments is None or self._moments[0] is not transition:
            mean, variance = self.step.at_points(transition)
            if self.step.rule == "martingale":
                mean -= self.step.correction(transition)[0][transition.rows]
            self._moments = transition, mean, variance
        _, mean, variance = self._moments
        return np.exp(k * mean + k * k / 2 * variance)


def log_price_terms(case: Case, step: LogStep) -> PathTerms:
    """By path, the sums over a block of steps of the log price's mean and of its variance."""
    correction = _correction(case, step) if step.rule == "martingale" else None

    def terms(x: Floats, w: Floats, y: Floats) -> Floats:
        mean, variance = step.moments(x, w, y)
        if correction:
            mean -= correction(x)
        return np.array([mean.sum(axis=0), variance.sum(axis=0)])

    return terms


def _correction(case: Case, step: LogStep) -> Callable[[Floats], Floats]:
    """ln E[the price's growth | x], from a table that quadrature fills."""
    if case.scheme.draws_its_own:
        # For exact steps it is affine in x, so two starts give it all.
        models = (replace(case.model, x0=x) for x in (0.0, case.model.mu))
        central = (step._replace(rule="central", model=model) for model in models)
        low, high = (float(np.log(exact_steps_transform(s, 1, np.array(1.0)))) for s in central)
        if not math.isfinite(low + high):
            raise NotFiniteError(DIVERGES)
        return lambda x: low + (high - low) * x / case.model.mu

    chain = Chain(*case)
    # A grid that holds the second moment reaches every state that the paths will.
    square = Functional(np.square, Accuracy(1e-6 * float(case.model.second_moment(case.horizon))))
    grid = chain.solve([square])[1].grid
    transition = chain.on(grid)
    visits = transition.plain.row_times(transition.start(), case.steps)[1]
    if visits[~(step.correction(transition)[1] < 0.02)].sum() > 1e-6:
        raise NotFiniteError(DIVERGES)
    states = grid.split(max(1, 4000 // len(grid.nodes))).states
    table = step.correction(chain.on(grid, states=states))[0][:-1]
    reported = chain.stepper.report(states)
    # Where several states report one value, that value's own state stands for them.
    own = reported == states
    return lambda x: np.interp(x, states[own], table[own])
