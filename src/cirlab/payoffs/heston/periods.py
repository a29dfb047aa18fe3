"""A chain's steps when they differ between fixings. Both kinds are `quadrature.Steps`."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cirlab.base.arrays import Floats

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Banded, Transition

#: From k to the step's matrix with the weight exp(k·mean + k²·variance/2).
MatrixAt = Callable[[complex], "Banded"]


class Periods(NamedTuple):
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


class Interpolated:
    """The step's matrix for any k near the line from 0 to `top`, from `degree` + 1 on that line.

    A matrix is costly to build, and smooth in k. An average needs one for each period and k.
    """

    def __init__(self, matrix_at: MatrixAt, top: complex, degree: int) -> None:
        places = -np.cos(np.pi * np.arange(degree + 1) / degree)
        matrices = [matrix_at(top * (place + 1) / 2) for place in places]
        self._top, self._like = top, matrices[0]
        self._values = np.array([matrix.values for matrix in matrices])
        self._series = chebyshev.chebfit(places, np.eye(degree + 1), degree)

    def matrices(self, ks: Any, dropped: int = 0) -> Callable[[int], "Banded"]:
        """From a place in `ks` to its matrix. The last terms of the series may be `dropped`."""
        series = self._series[: len(self._series) - dropped]
        shares = chebyshev.chebval(2 * ks / self._top - 1, series).T.copy()
        return lru_cache(1)(lambda period: self._like.blended(self._values, shares[period]))


class SquaredReturns:
    """Steps that add up the squares of the returns over periods of `length` steps.

    If the period's return so far is L, the squares still to come have the expectation
    L² + 2L·r(x) + s(x). One complex function holds both: s + 2i·`typical`·r, where `typical` is the
    usual size of L. The grid's error estimate then weighs each part as the value does.
    """

    def __init__(
        self, transition: "Transition", mean: Floats, variance: Floats, length: int, typical: float
    ) -> None:
        weight = transition.rule.weight
        self._plain, self._by_mean = transition.plain, transition.matrix(weight * mean)
        self._mean = transition.by_row(weight * mean)
        self._square = transition.by_row(weight * (mean * mean + variance))
        self._length, self._scale = length, 2 * typical

    def row_times(self, vector: Any, steps: int, done: int) -> tuple[Any, Floats]:
        """The mass moves without any weight."""
        return self._plain.row_times(vector, steps)

    def times_column(self, vector: Any, steps: int, done: int) -> Any:
        """Both functions, backwards through the `steps` that follow the first `done`."""
        history, squares, rest = [vector], vector.real, vector.imag / self._scale
        for step in reversed(range(done, done + steps)):
            cross = self._by_mean.times_column(rest, 1)[1]
            squares = self._square + 2 * cross + self._plain.times_column(squares, 1)[1]
            rest = self._mean + self._plain.times_column(rest, 1)[1]
            if step % self._length == 0:
                rest[:] = 0  # the period before does not see this one's return
            history.append(squares + 1j * self._scale * rest)
        return np.array(history)
