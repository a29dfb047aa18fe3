"""The fine solution that strong errors are measured from."""

import math
from collections.abc import Sequence
from typing import Any

from cirlab.base.arrays import aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.coupling import BLOCK_STEPS
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import NO_RECORD, Stepper
from cirlab.simulation.brownian import BrownianPaths
from cirlab.simulation.design import Design


@kernel
def reflect(x: Any, w: Any, pairs: Any, half_sigma: float, decay: float, states: Any) -> None:
    """Step √X, which for δ = 1 is a reflected Ornstein–Uhlenbeck process.

    Half the squared length of a pair of normals is the exponential in the bridge's minimum.
    """
    use_wide_vectors()
    for lane in range(LANES):
        x[lane] = math.sqrt(x[lane])
    for row in range(w.shape[0]):
        for lane in range(LANES):
            move = half_sigma * w[row, lane]
            first = pairs[row, 0, lane]
            second = pairs[row, 1, lane]
            minimum = 0.5 * (move - math.sqrt(move * move + first * first + second * second))
            x[lane] = decay * max(x[lane] + move, move - minimum)
            states[row, lane] = x[lane] * x[lane]
    for lane in range(LANES):
        x[lane] *= x[lane]


class Reference:
    """The references on one chunk, a row of lanes at a time. `x` has a row of values for each.

    They take the steps of `steppers`. If `reflected`, the only one takes those of `reflect`
    instead. There may be several only if Lévy areas are drawn.

    If `records`, `states` holds each one's values after each increment of the present block.
    """

    def __init__(
        self,
        design: Design,
        chunk: int,
        steppers: Sequence[Stepper],
        reflected: bool,
        records: bool,
    ) -> None:
        self.x = aligned(len(steppers), LANES)
        self.states = aligned(len(steppers), BLOCK_STEPS, LANES)
        self._records = records
        self._steppers = steppers
        self._stepper = steppers[0]
        self._steps = design.finest_count
        # A stream of its own leaves the Brownian path as it is under the other reference.
        self._minima = Normals(design.seed, "bridge minimum", chunk) if reflected else None
        self._pairs = aligned(BLOCK_STEPS, 2, LANES)

    def draw_and_step(self, brownian: BrownianPaths) -> None:
        """Move through one block, and leave the block's increments in `brownian.w`."""
        if brownian.steps.start == 0:
            self.x.fill(self._stepper.model.x0)
        if self._minima:
            self._reflect(brownian, self._minima)
        elif brownian.coupled.with_areas:
            self._step_with_areas(brownian)
        else:
            self._step_while_drawing(brownian)

    def _reflect(self, brownian: BrownianPaths, minima: Normals) -> None:
        model = self._stepper.model
        (dt,) = self._stepper.dts
        half_sigma = model.sigma / 2
        decay = math.exp(-model.alpha * dt / 2)
        brownian.draw()
        minima.fill(self._pairs[: len(brownian.w)], half_sigma * math.sqrt(dt))
        reflect(self.x[0], brownian.w, self._pairs, half_sigma, decay, self.states[0])

    def _step_with_areas(self, brownian: BrownianPaths) -> None:
        """The longer steps' areas are joined from the reference's, so every increment is kept."""
        brownian.draw()
        for x, states, stepper in zip(self.x, self.states, self._steppers, strict=True):
            stepper.step_and_record(
                x=x,
                w=brownian.w,
                recorded=states,
                randomness=brownian.normals,
                done=brownian.steps.start,
                areas=brownian.areas,
            )

    def _step_while_drawing(self, brownian: BrownianPaths) -> None:
        """The fastest way. It keeps only the sum of its increments over each step of `brownian`."""
        substeps = self._steps // brownian.coupled.counts[0]
        brownian.w[:] = 0
        self._stepper.draw_and_step(
            x=self.x[0],
            normals=brownian.normals,
            sums=brownian.w,
            substeps=substeps,
            done=brownian.steps.start * substeps,
            recorded=self.states[0] if self._records else NO_RECORD,
        )
