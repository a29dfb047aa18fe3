"""A chain's steps with the weight exp(k·mean + k²·variance/2), whose expectation of 1 is φ(k).

For an average, each period's k is scaled by its share, so each period needs its own matrix. A
matrix is costly to build but smooth in k, so those are interpolated between a few.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cirlab.base.arrays import Floats
from cirlab.heston.fixings import Fixings, period_shares, period_stops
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


class _Line(NamedTuple):
    """The values of k from 0 to `top`, along which the matrix is a polynomial of this `degree`."""

    top: complex
    degree: int


class WeightedSteps:
    """The steps of `chain` for any k, under one log step."""

    def __init__(self, chain: "Chain", step: LogStep, fixings: Fixings) -> None:
        self._chain = chain
        self._shares = period_shares(fixings)
        self._stops: list[int] = period_stops(fixings, chain.horizon, chain.steps).tolist()
        # Each band of frequencies goes back to the first grid, and to its finer rule.
        self._moments: StepMoments = lru_cache(3)(step.corrected)
        self._interpolated = lru_cache(2)(partial(_Interpolated, self._moments))
        # Where matrices are interpolated, or None to build every one.
        self._line: _Line | None = None

    def prepare(self, ks: Sequence[complex], allowed: float) -> float:
        """Choose the interpolation for k up to the last of `ks`. Returns its error in φ there."""
        transition = self._chain.first
        for degree in _DEGREES:
            if degree > _MOST_DEGREE_PER_FIXING * len(self._shares):
                break
            self._line = _Line(top=ks[-1], degree=degree)
            # The last one or two terms may be small by chance, so a third of them are dropped.
            dropped = degree // 3 + 1
            changes = [self.at(transition, k) - self.at(transition, k, dropped) for k in ks]
            error = max(abs(change) for change in changes)
            if error < allowed:
                return error
        self._line = None
        return 0.0

    def functional(self, k: complex, allowed: float) -> Functional:
        """φ(k), for the chain to refine its grid on."""
        if len(self._shares) == 1:
            weight = partial(_weight, self._moments, k=k)
            return Functional(np.ones_like, Accuracy(allowed), weight=weight)
        # The steps differ from period to period, so the weight only bounds their sizes.
        bound = partial(_weight, self._moments, k=k.real)
        periods = partial(self._periods, k=k)
        return Functional(np.ones_like, Accuracy(allowed), weight=bound, steps=periods)

    @np.errstate(all="ignore")  # an overflow shows in the value
    def at(self, transition: "Transition", k: complex, dropped: int = 0) -> complex:
        """φ(k) on one grid. The interpolation's last terms may be `dropped`."""
        periods = self._periods(transition, k, dropped)
        final_mass, _ = periods.row_times(transition.start(), self._chain.steps, done=0)
        return complex(final_mass.sum())

    def _periods(self, transition: "Transition", k: complex, dropped: int = 0) -> "_Periods":
        """The steps whose expectation of 1 is φ(k), with matrices that are built when asked for."""
        ks = k * self._shares

        def built_in_full(period: int) -> "Banded":
            return _matrix(self._moments, transition, ks[period])

        matrix: Callable[[int], Banded] = built_in_full
        if self._line:
            matrix = self._interpolated(transition, self._line).matrices(ks, dropped)
        return _Periods(matrix=lru_cache(1)(matrix), stops=self._stops)


class _Periods(NamedTuple):
    """Period j has the steps from `stops[j]` up to `stops[j + 1]`, and the matrix `matrix(j)`."""

    matrix: Callable[[int], "Banded"]
    stops: list[int]

    def row_times(self, vector: Any, steps: int, done: int) -> tuple[Any, Floats]:
        """As for one matrix, through the `steps` that follow the first `done`."""
        visits = np.zeros(len(vector))
        for period, count in self._parts(done, done + steps):
            vector, period_visits = self.matrix(period).row_times(vector, count)
            visits += period_visits
        return vector, visits

    def times_column(self, vector: Any, steps: int, done: int) -> Any:
        """As for one matrix, backwards through those steps."""
        history = [vector[None]]
        for period, count in reversed(list(self._parts(done, done + steps))):
            rows = self.matrix(period).times_column(vector, count)
            history.append(rows[1:])  # the first row repeats `vector`
            vector = rows[-1]
        return np.concatenate(history)

    def _parts(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        """Each period that the steps in `range(first, stop)` meet, and how many lie in it."""
        for period in range(bisect_right(self.stops, first) - 1, bisect_left(self.stops, stop)):
            part_first = max(first, self.stops[period])
            part_stop = min(stop, self.stops[period + 1])
            yield period, part_stop - part_first


class _Interpolated:
    """The step's matrix for any k near a `line`, from those at Chebyshev's points on that line."""

    def __init__(self, moments: StepMoments, transition: "Transition", line: _Line) -> None:
        places = chebyshev_points(line.degree)
        matrices = [_matrix(moments, transition, line.top * (place + 1) / 2) for place in places]
        self._top = line.top
        self._layout = matrices[0]  # they differ only in their values
        self._values = np.array([matrix.values for matrix in matrices])
        # Column i is the series of the polynomial that is 1 at place i, and 0 at the others.
        self._series = chebyshev.chebfit(places, np.eye(line.degree + 1), line.degree)

    def matrices(self, ks: Any, dropped: int) -> Callable[[int], "Banded"]:
        """From a place in `ks` to its matrix, with the last terms of the series `dropped`."""
        series = self._series[: len(self._series) - dropped]
        places = 2 * ks / self._top - 1
        shares = chebyshev.chebval(places, series).T.copy()  # by k, and then by known matrix
        return lambda period: self._layout.blended(self._values, shares[period])


def _matrix(moments: StepMoments, transition: "Transition", k: Any) -> "Banded":
    """The matrix of one step, with the weight of this k."""
    return transition.matrix(transition.rule.weight * _weight(moments, transition, k))


def _weight(moments: StepMoments, transition: "Transition", k: complex) -> Any:
    """exp(k·mean + k²·variance/2) at each point."""
    from cirlab.heston.normal_transform import normal_transform  # it imports numba

    return normal_transform(*moments(transition), k)
