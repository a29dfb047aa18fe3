"""The strong reference for δ = 1, where √X is a reflected Ornstein–Uhlenbeck process."""

import math
from typing import Any

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.coupling import BLOCK_STEPS
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.simulation.design import Design


@kernel
def reflect(x: Any, w: Any, pairs: Any, half_sigma: float, decay: float) -> None:
    """Half the squared length of a pair of normals is the exponential in the bridge's minimum."""
    use_wide_vectors()
    for lane in range(LANES):
        x[lane] = math.sqrt(x[lane])
    for row in range(w.shape[0]):
        for lane in range(LANES):
            move = half_sigma * w[row, lane]
            first, second = pairs[row, 0, lane], pairs[row, 1, lane]
            minimum = 0.5 * (move - math.sqrt(move * move + first * first + second * second))
            x[lane] = decay * max(x[lane] + move, move - minimum)
    for lane in range(LANES):
        x[lane] *= x[lane]


class Reflected:
    """The reflected reference for one chunk of paths."""

    def __init__(self, design: Design, chunk: int) -> None:
        model, dt = design.model, design.horizon / design.finest_count
        self._half_sigma, self._decay = model.sigma / 2, math.exp(-model.alpha * dt / 2)
        self._scale = self._half_sigma * math.sqrt(dt)
        # A stream of its own leaves the Brownian path as it is under the other reference.
        self._normals = Normals(design.seed, "bridge minimum", chunk)
        self._pairs = aligned(BLOCK_STEPS, 2, LANES)

    def advance(self, x: Floats, w: Floats) -> None:
        """Move one row of paths through a block of increments."""
        self._normals.fill(self._pairs[: len(w)], self._scale)
        reflect(x, w, self._pairs, self._half_sigma, self._decay)
