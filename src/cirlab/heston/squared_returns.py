"""A chain's steps for a variance swap. They are `quadrature.Steps`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cirlab.base.arrays import Floats

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Transition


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
