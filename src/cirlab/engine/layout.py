"""What decides which random number meets which path. A change here changes every result."""

import math
from collections.abc import Callable
from typing import NamedTuple

#: Paths that move together through a kernel's inner loop; their state stays in the L1 cache.
LANES = 256

#: Where a whole chunk of paths steps together, its increments over this many steps fit in L2.
CHUNK_BLOCK_STEPS = 12

#: The standard deviation of a step's space-time Lévy area, over that of its increment.
AREA_SCALE = 12**-0.5

#: What `step_and_sum` sums: four powers of the deviation, and the count of negative values.
MOMENT_SUMS = 5


def rows_for(paths: int) -> int:
    """How many rows of `LANES` hold this many paths."""
    return math.ceil(paths / LANES)


class Predraws(NamedTuple):
    """What a step takes from its `rng`, so that the engine can draw it for a whole row at once.

    The step may call `standard_gamma(gamma_shape)` once. With `normal_and_exponential`, it may
    also call `standard_normal()` and `standard_exponential()` once each.
    """

    gamma_shape: float
    normal_and_exponential: bool


class StepRule(NamedTuple):
    """Which of the steps Δ, Δ/2, Δ/4, … a path takes. `least` has a number for each of them.

    The path takes the longest whose number its state x reaches. If there is a `step_size`, then
    `step_size(x, *constants)` must reach it instead. The last number is −∞, so every path ends.
    """

    least: list[float]
    step_size: Callable[..., float] | None = None
    constants: tuple[float, ...] = ()
