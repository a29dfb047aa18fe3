"""What the two order experiments share: every scheme at every step size, on common paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import AREA_SCALE, LANES
from cirlab.engine.normals import Normals
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import Design

#: Writes the finest Brownian increments of one block into the array that it is given.
Fill = Callable[[Normals, CoupledIncrements, Floats], None]

PARTIAL_SUMS = 32


@kernel
def gram(values: Any, sums: Any) -> None:
    """Not BLAS, whose order of summation depends on the processor."""
    use_wide_vectors()
    for first in range(values.shape[0]):
        for second in range(first + 1):
            for start in range(0, values.shape[1], PARTIAL_SUMS):
                for lane in range(sums.shape[2]):
                    at = uint64(start + lane)
                    sums[first, second, lane] += values[first, at] * values[second, at]


class Gram:
    """Running sums of values by step size, and of their products between step sizes."""

    def __init__(self, levels: int) -> None:
        self._with_ones = aligned(levels + 1, LANES)
        self._with_ones[-1] = 1
        self.values = self._with_ones[:-1]
        self._sums = aligned(levels + 1, levels + 1, PARTIAL_SUMS)

    def add(self, paths: int) -> None:
        """Only the last row of a chunk may have fewer than `LANES` paths."""
        if paths < LANES:
            self._with_ones[:, paths:] = 0
        gram(self._with_ones, self._sums)

    def total(self) -> Floats:
        """The sums of products; the last row and column hold the plain sums."""
        lower = self._sums.sum(axis=2)
        return lower + np.tril(lower, -1).T


class SchemeLevels:
    """One scheme at the step counts where it applies. `levels` places those in the design."""

    def __init__(
        self, design: Design, label: str, scheme: Scheme, counts: Sequence[int], row: int = 0
    ) -> None:
        self.row, self.counts = row, counts
        self.levels = [level for level, count in enumerate(design.counts) if count in counts]
        self.stepper = design.stepper(label, scheme, *counts)
        model, dts = design.model, self.stepper.dts
        typical = float(model.mean(design.horizon / 2))
        weights = [(math.exp(-model.alpha * dt), self._curvature(typical, dt), dt) for dt in dts]
        self.weights = np.array(weights)

    def _curvature(self, x: float, dt: float) -> float:
        """The step's coefficient of w² at `x`: σ²/4 for Milstein types and 0 for Euler's.

        Any value keeps the control unbiased, so a step that cannot be probed gets 0, and its
        kernel then says what is wrong with it.
        """
        scheme, jump = self.stepper.scheme, math.sqrt(3 * dt)
        arguments = scheme.arguments(self.stepper.model, dt)
        try:
            up, level, down = (self.stepper.advance(x, w, *arguments) for w in (jump, 0.0, -jump))
            curvature = float(up - 2 * level + down) / (6 * dt)
        except Exception:
            return 0.0
        return curvature if math.isfinite(curvature) else 0.0


class CoupledSchemes:
    """A design's schemes that apply at one step size or more, in `runs`.

    Lévy areas are drawn if one of them takes those, or if the caller wants them `with_areas`.
    """

    def __init__(self, design: Design, with_areas: bool = False) -> None:
        self.design, self.runs = design, []
        for row, (label, scheme) in enumerate(design.schemes.items()):
            if counts := np.compress(design.applicable[row], design.counts).tolist():
                self.runs.append(SchemeLevels(design, label, scheme, counts, row))
        self.with_areas = with_areas or any(run.stepper.uses_area for run in self.runs)

    def rows(
        self, chunk: int, counts: Sequence[int], fill: Fill | None = None
    ) -> Iterator[tuple[int, list[Floats], list[Floats]]]:
        """Simulate a chunk a row of lanes at a time, on Brownian paths seen at all `counts`.

        It yields the paths that were left before the row. Then come each run's last values and its
        control variate, by step size and lane. The increments are drawn here, or else by `fill`.
        """
        normals, coupled = self.design.normals(chunk), CoupledIncrements(counts, self.with_areas)
        scale = math.sqrt(self.design.horizon / coupled.counts[0])
        states = [aligned(2, len(run.counts), LANES) for run in self.runs]
        levels = [coupled.levels(run.counts) for run in self.runs]
        for left in range(self.design.chunk_size(chunk), 0, -LANES):
            for state in states:
                state[0], state[1] = self.design.model.x0, 0
            for block in coupled.blocks():
                if self.with_areas:
                    normals.areas(self).fill(coupled.areas[: len(block)], AREA_SCALE * scale)
                if fill:
                    fill(normals, coupled, block)
                else:
                    normals.fill(block, scale)
                coupled.coarsen()
                for run, state, own in zip(self.runs, states, levels, strict=True):
                    run.stepper.step_levels(state[0], state[1], run.weights, coupled, own, normals)
            ends = [run.stepper.report(s[0]) for run, s in zip(self.runs, states, strict=True)]
            yield left, ends, [state[1] for state in states]

    def grams(self) -> list[Gram]:
        """Empty sums for each run."""
        return [Gram(len(run.counts)) for run in self.runs]

    def by_scheme(self, grams: Sequence[Gram]) -> Floats:
        """The totals of the first runs' `grams`, with zeros where a scheme does not apply."""
        size = len(self.design.counts) + 1
        products = np.zeros((len(self.design.schemes), size, size))
        for run, each in zip(self.runs, grams, strict=False):
            places = [*run.levels, -1]
            products[run.row][np.ix_(places, places)] = each.total()
        return products
