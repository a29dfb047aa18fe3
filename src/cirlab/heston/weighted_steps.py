"""A chain's steps with the weight exp(k·mean + k²·variance/2), whose expectation of 1 is φ(k).

For an average, each period's k is scaled by its share, so each period needs its own matrix. A
matrix is costly to build but smooth in k, so those are interpolated between a few.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cirlab.base.arrays import Floats
from cirlab.heston.affine import period_shares
from cirlab.heston.log_step import LogStep
from cirlab.quadrature import Accuracy, Functional

if TYPE_CHECKING:
    from cirlab.quadrature.chain import Chain
    from cirlab.quadrature.transition import Banded, Transition

#: From a transition to the log step's mean and variance at its points.
StepMoments = Callable[["Transition"], tuple[Floats, Floats]]

# The degrees in k that are tried.
_DEGREES = (8, 12, 18, 28, 42, 64)
# Beyond a degree of this many times the fixings, building every matrix is less work.
_MOST_DEGREE_PER_FIXING = 3


def chebyshev_points(degree: int) -> Floats:
    """From −1 to 1. Those of twice the degree include these to the bit."""
    return -np.cos(np.pi * np.arange(degree + 1) / degree)


class WeightedSteps:
    """The steps of `chain` for any k, under one log step."""

    def __init__(self, chain: "Chain", step: LogStep, fixings: int) -> None:
        self._chain, self._fixings = chain, fixings
        # Each band of frequencies goes back to the first grid, and to its finer rule.
        self._moments: StepMoments = lru_cache(3)(step.corrected)
        self._interpolated = lru_cache(2)(partial(_Interpolated, self._moments))
        # The top and the degree of the interpolation, or None to build every matrix.
        self._line: tuple[complex, int] | None = None

    def prepare(self, ks: Sequence[complex], allowed: float) -> float:
        """Choose the interpolation for k up to the last of `ks`. Returns its error in φ there."""
        first = self._chain.first
        for degree in _DEGREES:
            if degree > _MOST_DEGREE_PER_FIXING * self._fixings:
                break
            # The last one or two terms may be small by chance, so a third of them are dropped.
            self._line, dropped = (ks[-1], degree), degree // 3 + 1
            error = max(abs(self.at(first, k) - self.at(first, k, dropped)) for k in ks)
            if error < allowed:
                return error
        self._line = None
        return 0.0

    def functional(self, k: complex, allowed: float) -> Functional:
        """φ(k), for the chain to refine its grid on."""
        if self._fixings == 1:
            weight, steps = partial(_weight, self._moments, k=k), None
        else:
            weight, steps = partial(_weight, self._moments, k=k.real), partial(self._periods, k=k)
        return Functional(np.ones_like, Accuracy(allowed), weight=weight, steps=steps)

    @np.errstate(all="ignore")  # an overflow shows in the value
    def at(self, transition: "Transition", k: complex, dropped: int = 0) -> complex:
        """φ(k) on one grid. The interpolation's last terms may be `dropped`."""
        periods = self._periods(transition, k, dropped)
        return complex(periods.row_times(transition.start(), self._chain.steps, 0)[0].sum())

    def _periods(self, transition: "Transition", k: complex, dropped: int = 0) -> "_Periods":
        ks, length = k * period_shares(self._fixings), self._chain.steps // self._fixings
        if self._line:
            matrix = self._interpolated(transition, *self._line).matrices(ks, dropped)
            return _Periods(lru_cache(1)(matrix), length)
        return _Periods(lru_cache(1)(lambda j: _matrix(self._moments, transition, ks[j])), length)


class _Periods(NamedTuple):
    """Periods of `length` steps each. All the steps in period j have the matrix `matrix(j)`."""

    matrix: Callable[[int], "Banded"]
    length: int

    def row_times(self, vector: Any, steps: int, done: int) -> tuple[Any, Floats]:
        """As for one matrix, through the `steps` that follow the first `done`."""
        visits = np.zeros(len(vector))
        for period, count in self._parts(done, done + steps):
            vector, more = self.matrix(period).row_times(vector, count)
            visits += more
        return vector, visits

    def times_column(self, vector: Any, steps: int, done: int) -> Any:
        """As for one matrix, backwards through those steps."""
        history = [vector[None]]
        for period, count in reversed(list(self._parts(done, done + steps))):
            history.append(self.matrix(period).times_column(history[-1][-1], count)[1:])
        return np.concatenate(history)

    def _parts(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        for period in range(first // self.length, -(-stop // self.length)):
            yield period, min(stop, (period + 1) * self.length) - max(first, period * self.length)


class _Interpolated:
    """The step's matrix for any k near the line from 0 to `top`, from `degree` + 1 on that line."""

    def __init__(
        self, moments: StepMoments, transition: "Transition", top: complex, degree: int
    ) -> None:
        places = chebyshev_points(degree)
        matrices = [_matrix(moments, transition, top * (place + 1) / 2) for place in places]
        self._top, self._like = top, matrices[0]
        self._values = np.array([matrix.values for matrix in matrices])
        self._series = chebyshev.chebfit(places, np.eye(degree + 1), degree)

    def matrices(self, ks: Any, dropped: int) -> Callable[[int], "Banded"]:
        """From a place in `ks` to its matrix, with the last terms of the series `dropped`."""
        series = self._series[: len(self._series) - dropped]
        shares = chebyshev.chebval(2 * ks / self._top - 1, series).T.copy()
        return lambda period: self._like.blended(self._values, shares[period])


def _matrix(moments: StepMoments, transition: "Transition", k: Any) -> "Banded":
    return transition.matrix(transition.rule.weight * _weight(moments, transition, k))


def _weight(moments: StepMoments, transition: "Transition", k: complex) -> Any:
    """exp(k·mean + k²·variance/2) at each point."""
    (mean, variance), square = moments(transition), k * k / 2
    size = np.exp(k.real * mean + square.real * variance)
    if not isinstance(k, complex):
        return size
    # The tangent of half the angle gives its cosine and sine several times faster than exp.
    tangent = np.tan(k.imag / 2 * mean + square.imag / 2 * variance)
    size /= 1 + tangent * tangent
    weight = np.empty(len(size), complex)
    weight.real, weight.imag = size * (1 - tangent * tangent), 2 * size * tangent
    return weight
