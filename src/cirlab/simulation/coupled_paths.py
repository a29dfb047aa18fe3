"""What the two order experiments share: every scheme at every step size, on common paths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import Design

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
    """Write one row of paths into `values`, by step size, and call `add`."""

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
        model, dts = design.model, [design.horizon / count for count in counts]
        self.stepper = Stepper(label, scheme, model, dts)
        typical = float(model.mean(design.horizon / 2))
        self.weights = np.array(
            [(math.exp(-model.alpha * dt), self._curvature(typical, dt), dt) for dt in dts]
        )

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


class CoupledPaths:
    """One scheme's state on one row of paths, by step size and lane."""

    def __init__(self, scheme: SchemeLevels, coupled: CoupledIncrements) -> None:
        self.scheme, self._coupled = scheme, coupled
        self._levels = coupled.levels(scheme.counts)
        self._x, self.control = aligned(2, len(scheme.counts), LANES)

    def restart(self) -> None:
        """Put every path back at X₀."""
        self._x.fill(self.scheme.stepper.model.x0)
        self.control.fill(0)

    def advance(self, normals: Normals) -> None:
        """Take the steps of the current block of increments."""
        stepper, weights = self.scheme.stepper, self.scheme.weights
        stepper.step_levels(self._x, self.control, weights, self._coupled, self._levels, normals)

    def final(self) -> Floats:
        """The reported values, by step size and lane."""
        return self.scheme.stepper.report(self._x)


def levels_by_scheme(design: Design) -> list[SchemeLevels]:
    """The design's schemes that apply at one step size or more."""
    return [
        SchemeLevels(design, label, scheme, np.compress(applies, design.counts).tolist(), row)
        for row, ((label, scheme), applies) in enumerate(
            zip(design.schemes.items(), design.applicable, strict=True)
        )
        if applies.any()
    ]


def by_scheme(design: Design, ran: Sequence[SchemeLevels], grams: Sequence[Gram]) -> Floats:
    """The Gram matrices of the schemes that ran, with zeros where a scheme does not apply."""
    size = len(design.counts) + 1
    products = np.zeros((len(design.schemes), size, size))
    for scheme, gram in zip(ran, grams, strict=True):
        places = [*scheme.levels, -1]
        products[scheme.row][np.ix_(places, places)] = gram.total()
    return products
