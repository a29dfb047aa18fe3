"""A chain's steps for a variance swap. They are `quadrature.Steps`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from cirlab.base.arrays import Floats

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Banded, Transition


class SquaredReturns:
    """Steps that add up the squares of the returns over periods. Those begin at `starts` steps.

    If the period's return so far is L, the squares still to come have the expectation
    L² + 2L·r(x) + s(x). One complex function holds both: s + 2i·`typical`·r, where `typical` is the
    usual size of L. The grid's error estimate then weighs each part as the value does.

    `mean` and `variance` are those of one step's return, at each point of the `transition`.
    """

    def __init__(
        self,
        transition: "Transition",
        mean: Floats,
        variance: Floats,
        starts: Iterable[int],
        typical: float,
    ) -> None:
        weight = transition.rule.weight
        self._plain = transition.plain
        self._weighted_by_mean = transition.matrix(weight * mean)
        # By state: the mean of one step's return, and the mean of its square.
        self._mean = transition.by_row(weight * mean)
        self._square = transition.by_row(weight * (mean * mean + variance))
        self._starts = set(starts)
        self._scale = 2 * typical

    def row_times(self, vector: Any, steps: int, done: int) -> tuple[Any, Floats]:
        """The mass moves without any weight."""
        return self._plain.row_times(vector, steps)

    def times_column(self, vector: Any, steps: int, done: int) -> Any:
        """Both functions, backwards through the `steps` that follow the first `done`."""
        squares = vector.real  # s
        rest = vector.imag / self._scale  # r, the mean return over the rest of the period
        history = [vector]
        for step in reversed(range(done, done + steps)):
            cross = _one_step_back(self._weighted_by_mean, rest)
            squares = self._square + 2 * cross + _one_step_back(self._plain, squares)
            rest = self._mean + _one_step_back(self._plain, rest)
            if step in self._starts:
                rest[:] = 0  # the period before does not see this one's return
            history.append(squares + 1j * self._scale * rest)
        return np.array(history)


def _one_step_back(matrix: "Banded", function: Floats) -> Any:
    """The expectation of `function` one step later, with the weights of `matrix`."""
    return matrix.times_column(function, steps=1)[-1]
