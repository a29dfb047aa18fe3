"""What a scheme's step costs on this machine, in steps of θ-Milstein."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.base.errors import NotFiniteError
from cirlab.engine.layout import LANES, StepRule
from cirlab.engine.normals import Normals
from cirlab.engine.paths import Increments, NoiseSources, PathStepper
from cirlab.model import CIR
from cirlab.schemes.base import Scheme, states_its_cost
from cirlab.schemes.theta_milstein import ThetaMilstein

ROUNDS = 15
ROWS_PER_TIMING = 1024
# Enough to size a request to a cluster, and few enough that a very slow scheme is no long wait.
_ROUGH_ROUNDS = 3
_ROUGH_ROWS = 64


def step_cost(scheme: Scheme, model: CIR, horizon: float, counts: Sequence[int]) -> float:
    """The cost that a scheme states, or else the one that is timed at the largest of `counts`.

    That is rounded to a power of two, so that it seldom changes from one run to the next.
    """
    stated = float(scheme.simplest_on(model).relative_cost)
    if states_its_cost(scheme) or not counts:
        return stated
    dt = horizon / max(counts)
    parts = [scheme.with_equal_steps()]
    if (rule := scheme.step_rule(model, dt)).step_size:
        parts.append(_as_a_step(rule))
    steps = min(max(counts), ROWS_PER_TIMING)
    try:
        seconds = sum(np.median(seconds_a_step(part, model, dt, steps)) for part in parts)
    except NotFiniteError:
        return stated  # its results say that it fails
    ratio = seconds / np.median(time_the_unit())
    return max(1.0, 2.0 ** round(math.log2(ratio)))


def _as_a_step(rule: StepRule) -> Scheme:
    """A scheme that does nothing but ask a user's `step_size`, so that this can be timed."""
    step_size: Any = rule.step_size

    class Rule(Scheme):
        def arguments(self, model: CIR, dt: float) -> tuple[float, ...]:
            return rule.constants

        @staticmethod
        def advance(x: float, w: float, *constants: float) -> float:
            return x if step_size(x, *constants) > 0 else 2 * x

    return Rule()


def rough_cost(scheme: Scheme, model: CIR, dt: float, steps: int) -> float:
    """What a step costs on this machine, in steps of θ-Milstein. It is timed only briefly."""
    steps = min(steps, _ROUGH_ROWS)
    seconds = seconds_a_step(scheme, model, dt, steps, rows=_ROUGH_ROWS, rounds=_ROUGH_ROUNDS)
    return float(np.median(seconds) / np.median(time_the_unit()))


def time_the_unit() -> Floats:
    """Timings of the unit of work: a step of θ-Milstein, on a model where it applies."""
    model = CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
    steps = 64
    return seconds_a_step(ThetaMilstein(), model, 1 / steps, steps)


def seconds_a_step(
    scheme: Scheme,
    model: CIR,
    dt: float,
    steps: int,
    rows: int = ROWS_PER_TIMING,
    rounds: int = ROUNDS,
) -> Floats:
    """Processor time of the kernel behind `simulate(record="final")`, normal draws included.

    There is one timing for each of `rounds`. A round takes about `rows` steps in each lane.
    """
    stepper = PathStepper(scheme.method, scheme, model, [dt])
    w = Increments(Normals(0, "cost"))
    paths = rows // steps * LANES
    last = np.array([steps])
    state = aligned(1, paths)
    kept = aligned(1, 1, paths)
    seconds = []
    for _ in range(1 + rounds):  # the first round compiles
        state[0] = model.x0
        started = time.thread_time()
        stepper.step_paths(state, NoiseSources(w, w), range(steps), last, kept)
        seconds.append((time.thread_time() - started) / paths / steps)
    return np.array(seconds[1:])
