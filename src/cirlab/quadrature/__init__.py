"""A scheme's expectations without sampling: a Markov chain on a grid that refines itself.

This file holds what the quadrature is asked and how it may fail, and does not import numba.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.base.estimate import Estimate, Status

MOST_STEPS = 2**20

#: The value of an expectation that has no finite one.
DIVERGED = Estimate(
    error=math.inf,
    status=Status.INFINITE,
    note="the expectation is infinite, or rests on tails too heavy to compute",
)


class DivergesError(NotFiniteError):
    """An expectation has no finite value that can be computed."""

    def __str__(self) -> str:
        return DIVERGED.note


class PayoffError(NotFiniteError):
    """A payoff is not finite at a state that the scheme reaches."""


class BlindError(NotFiniteError):
    """The quadrature cannot see enough to give a value, though a sample of paths may."""


class TooLargeError(BlindError):
    """The rule over the increment would have too many points."""

    def __str__(self) -> str:
        return "the step has too many jumps or kinks in its increment for the quadrature"


class Accuracy(NamedTuple):
    """An error is small enough if it is below `absolute`, or below a `share` of the bias.

    The bias is the distance from `exact`. A large one needs few digits.
    """

    absolute: float
    share: float = 0.0
    exact: float = 0.0

    def at(self, value: complex) -> float:
        """The error that is allowed at this value."""
        return max(self.absolute, self.share * abs(value - self.exact))

    def halved(self) -> "Accuracy":
        """Half as much error."""
        return Accuracy(self.absolute / 2, self.share / 2, self.exact)


class Shape(NamedTuple):
    """What a payoff may do between the nodes of a grid, or beyond its ends.

    `kinks` are the values of x at which it is not smooth. `edges` are values of √x that crowd
    around each of its details. `height` is how much it may change where no grid reaches.
    """

    kinks: Sequence[float]
    edges: Floats
    height: float


class Steps(Protocol):
    """Steps that need not all be alike. `done` counts those before the `steps` that are meant."""

    def row_times(self, vector: Any, steps: int, done: int) -> tuple[Any, Floats]:
        """The mass after these steps, and the sum of its sizes before each of them."""

    def times_column(self, vector: Any, steps: int, done: int) -> Any:
        """A function after these steps, and then its expectation from each, going backwards."""


class Functional(NamedTuple):
    """E[g₁ ⋯ g_N · payoff(X_N)], to this `accuracy`. The payoff sees reported values.

    `weight` maps a `Transition` to g at each of its points. With `discounted`, g is the trapezoid
    rule's discount. With `every_step`, the error also holds for all shorter horizons. A payoff
    that is smooth and wide needs no `shape`.

    If the steps differ, `steps` maps a `Transition` to them, and `weight` only bounds their sizes.
    """

    payoff: Callable[[Floats], Floats]
    accuracy: Accuracy
    discounted: bool = False
    weight: Callable[[Any], Any] | None = None
    every_step: bool = False
    shape: Shape | None = None
    steps: Callable[[Any], Steps] | None = None


def unresolved(estimate: Estimate) -> Estimate:
    """`estimate`, marked as rougher than was asked for."""
    return estimate.marked(
        Status.NOT_RESOLVED, "the quadrature did not reach the accuracy asked for"
    )
