"""The fine solution that strong errors are measured from."""

import math
from typing import Any

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.coupling import BLOCK_STEPS, CoupledIncrements
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.simulation.design import Design


@kernel
def reflect(x: Any, w: Any, pairs: Any, half_sigma: float, decay: float) -> None:
    """Step √X, which for δ = 1 is a reflected Ornstein–Uhlenbeck process.

    Half the squared length of a pair of normals is the exponential in the bridge's minimum.
    """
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


class Reference:
    """The reference on one chunk: the steps of `stepper`, or the `reflected` ones, in `x`."""

    def __init__(self, design: Design, chunk: int, stepper: Stepper, reflected: bool) -> None:
        self.x = aligned(1, LANES)
        self._stepper, self._steps = stepper, design.finest_count
        # A stream of its own leaves the Brownian path as it is under the other reference.
        self._minima = Normals(design.seed, "bridge minimum", chunk) if reflected else None
        self._pairs, self._states = aligned(BLOCK_STEPS, 2, LANES), aligned(BLOCK_STEPS, LANES)

    def advance(self, normals: Normals, coupled: CoupledIncrements, w: Floats) -> None:
        """Move a row of paths through one block, and leave the block's increments in `w`."""
        model, (dt,) = self._stepper.model, self._stepper.dts
        if coupled.done == 0:
            self.x.fill(model.x0)
        if self._minima:
            normals.fill(w, math.sqrt(dt))
            self._minima.fill(self._pairs[: len(w)], model.sigma / 2 * math.sqrt(dt))
            reflect(self.x[0], w, self._pairs, model.sigma / 2, math.exp(-model.alpha * dt / 2))
        elif coupled.with_areas:
            # The longer steps' areas are joined from every one of the reference's increments.
            normals.fill(w, math.sqrt(dt))
            self._stepper.step_and_record(
                self.x[0], w, self._states, normals, coupled.done, coupled.areas
            )
        else:
            substeps = self._steps // coupled.counts[0]
            w[:], done = 0, coupled.done * substeps
            self._stepper.draw_and_step(self.x[0], normals, w, substeps, done)
