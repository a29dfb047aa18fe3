"""What a scheme's step costs on this machine, in steps of θ-Milstein."""

import time

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.paths import Increments, NoiseSources, PathStepper
from cirlab.model import CIR
from cirlab.schemes.base import Scheme
from cirlab.schemes.theta_milstein import ThetaMilstein

ROUNDS = 15
ROWS_PER_TIMING = 1024
# Enough to size a request to a cluster, and few enough that a very slow scheme is no long wait.
_ROUGH_ROUNDS = 3
_ROUGH_ROWS = 64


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
