"""What Experiment 1 sums: each path's error at the horizon, with and without a control variate."""

import math
from collections.abc import Mapping

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.layout import LANES
from cirlab.engine.stepper import Control, Stepper
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.design import Design
from cirlab.simulation.driver import Observer
from cirlab.simulation.gram import Gram, by_scheme
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun


class ErrorObserver(Observer):
    """Sums X at the horizon less the exact mean. `weights` holds each run's `control_weights`."""

    def __init__(self, design: Design, weights: Mapping[SchemeRun, Floats]) -> None:
        self._design = design
        self._exact_mean = design.model.mean(design.horizon)
        self._plain = {run: Gram(len(run.counts)) for run in weights}
        self._controlled = {run: Gram(len(run.counts)) for run in weights}
        self._controls = {}
        for run in weights:
            self._controls[run] = Control(aligned(len(run.counts), LANES), weights[run])

    def step(self, paths: SchemePaths) -> None:
        paths.step(self._controls[paths.run])

    def observe(self, paths: SchemePaths) -> None:
        plain = self._plain[paths.run]
        controlled = self._controlled[paths.run]
        control = self._controls[paths.run].values
        np.subtract(paths.values, self._exact_mean, out=plain.values)
        np.subtract(plain.values, control, out=controlled.values)
        plain.add(paths.count)
        controlled.add(paths.count)
        control[:] = 0  # for the next batch

    def sums(self) -> Sums:
        return {
            "plain": by_scheme(self._design, self._plain),
            "controlled": by_scheme(self._design, self._controlled),
        }


def control_weights(stepper: Stepper, horizon: float) -> Floats:
    """The `weights` of a scheme's `Control`, with a row for each of its step sizes."""
    rows = []
    for dt, curvature in zip(stepper.dts, curvatures(stepper, horizon), strict=True):
        decay = math.exp(-stepper.model.alpha * dt)
        rows.append((decay, curvature, dt))
    return np.array(rows)


def curvatures(stepper: Stepper, horizon: float) -> list[float]:
    """By step size, the step's coefficient of w² at a typical state."""
    typical = float(stepper.model.mean(horizon / 2))
    return [_curvature(stepper, typical, dt) for dt in stepper.dts]


def _curvature(stepper: Stepper, x: float, dt: float) -> float:
    """The step's coefficient of w² at `x`: σ²/4 for Milstein types and 0 for Euler's.

    Any value keeps the control unbiased, so a step that cannot be probed gets 0, and its kernel
    then says what is wrong with it.
    """
    jump = math.sqrt(3 * dt)
    arguments = stepper.scheme.arguments(stepper.model, dt)
    try:
        up, level, down = (stepper.advance(x, w, *arguments) for w in (jump, 0.0, -jump))
        curvature = float(up - 2 * level + down) / (6 * dt)
    except Exception:
        return 0.0
    return curvature if math.isfinite(curvature) else 0.0
