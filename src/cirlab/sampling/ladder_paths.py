"""What the two order experiments share: every scheme at every step size, on common paths."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from cirlab.arrays import Floats, aligned
from cirlab.engine.compiler import array, compiled
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.kernels import drain
from cirlab.engine.ladder import Ladder
from cirlab.engine.layout import LANES, rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.walker import Walker
from cirlab.sampling.design import Design
from cirlab.schemes.base import Scheme


class Climber:
    """One scheme at the step counts where it applies. `levels` places those in the design."""

    def __init__(
        self, design: Design, label: str, scheme: Scheme, counts: Sequence[int], row: int = 0
    ) -> None:
        self.row, self.counts = row, counts
        self.levels = [level for level, count in enumerate(design.counts) if count in counts]
        model, dts = design.model, [design.horizon / count for count in counts]
        self.walker = Walker(label, scheme, model, dts)
        typical = float(model.mean(design.horizon / 2))
        self.weights = np.array(
            [(math.exp(-model.alpha * dt), self._curvature(typical, dt), dt) for dt in dts]
        )

    def _curvature(self, x: float, dt: float) -> float:
        """The step's coefficient of w² at `x`: σ²/4 for Milstein types and 0 for Euler's.

        Any value keeps the control unbiased, so a step that cannot be probed gets 0, and its
        kernel then says what is wrong with it.
        """
        scheme, jump = self.walker.scheme, math.sqrt(3 * dt)
        arguments = scheme.arguments(self.walker.model, dt)
        try:
            up, level, down = (type(scheme).advance(x, w, *arguments) for w in (jump, 0.0, -jump))
            curvature = float(up - 2 * level + down) / (6 * dt)
        except Exception:
            return 0.0
        return curvature if math.isfinite(curvature) else 0.0


class Climb:
    """One climber's state over one chunk, as arrays of (tile, step size, lane)."""

    def __init__(self, climber: Climber, ladder: Ladder, paths: int) -> None:
        self.climber, self._ladder = climber, ladder
        self._rungs = ladder.rungs(climber.counts)
        self.x, self.control = aligned(2, rows_for(paths), len(climber.counts), LANES)
        self.x[:] = climber.walker.model.x0

    def march(self, tile: int, normals: Normals) -> None:
        self.climber.walker.march(
            self.x[tile],
            self.control[tile],
            self.climber.weights,
            self._ladder,
            self._rungs,
            normals,
        )

    def final(self) -> Floats:
        return self.climber.walker.report(self.x)

    def record(self, values: Floats, paths: int, products: Floats) -> None:
        """Put the sums of `values`, and of their products between step sizes, into `products`."""
        places = [*self.climber.levels, -1]
        products[self.climber.row][np.ix_(places, places)] = product_sums(values, paths)


def climbers(design: Design) -> list[Climber]:
    return [
        Climber(design, label, scheme, np.compress(applies, design.counts).tolist(), row)
        for row, ((label, scheme), applies) in enumerate(
            zip(design.schemes.items(), design.applicable, strict=True)
        )
        if applies.any()
    ]


def no_products(design: Design) -> Floats:
    """By scheme, a matrix over step sizes; its last row and column hold the plain sums."""
    return np.zeros((len(design.schemes), len(design.counts) + 1, len(design.counts) + 1))


def product_sums(values: Floats, paths: int) -> Floats:
    """The Gram matrix of the rows of `values` and a row of ones, over the first `paths` paths."""
    tiles, levels, _ = values.shape
    padded = np.concatenate([values, np.ones((tiles, 1, LANES))], axis=1)
    padded[-1, :, paths - (tiles - 1) * LANES :] = 0
    products = np.empty((levels + 1, levels + 1))
    gram_kernel()(padded, np.zeros(LANES), products)
    return products


def gram(values: Any, lanes: Any, products: Any) -> None:
    """Not BLAS, whose order of summation depends on the processor."""
    use_wide_vectors()
    for first in range(values.shape[1]):
        for second in range(first + 1):
            for tile in range(values.shape[0]):
                for lane in range(LANES):
                    lanes[lane] += values[tile, first, lane] * values[tile, second, lane]
            products[first, second] = products[second, first] = drain(lanes, 0)


@cache
def gram_kernel() -> Any:
    return compiled(gram, (array(3), array(1), array(2)))
