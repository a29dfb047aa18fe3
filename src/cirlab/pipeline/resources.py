"""Threads, memory and time for a job. Requests follow the work, and double on each retry."""

import math
from dataclasses import dataclass
from typing import Self

from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.schemes.base import Scheme, is_built_in
from cirlab.simulation.design import Design

# About three times what docs/performance.md measures, to leave room for older nodes.
SECONDS_PER_STEP = 6e-9
START_UP_MINUTES = 5

# A thread is worth asking for only if it gets a second or so of work.
STEPS_PER_THREAD = 5e8


@dataclass(frozen=True)
class Cores:
    """The cores of a run, and the most of them that one job may take."""

    total: int
    per_job: int


def doubled(request: float, attempt: int) -> int:
    """A request for memory or time, on this try of a job."""
    return int(math.ceil(request) * 2 ** (attempt - 1))


def minutes(steps: float, threads: int = 1) -> float:
    """The time to allow for this many steps of θ-Milstein."""
    return steps * SECONDS_PER_STEP / threads / 60


def shard_threads(design: Design, shards: int, cores: Cores, models: int) -> int:
    """The threads for one shard: its model's share of the cores, as far as it has work for them.

    Models run side by side first, since start-up gains nothing from threads.
    """
    share = math.ceil(cores.total / models)
    steps_per_shard = design.steps_per_path * design.paths / shards
    useful = int(steps_per_shard / STEPS_PER_THREAD)
    return max(1, min(share, useful, cores.per_job))


def shard_megabytes(design: Design, threads: int) -> float:
    """Memory, for the sums that wait in the threads' queue and in the tree that merges them."""
    megabytes_per_copy = 8e-6 * design.sums_per_scheme * len(design.schemes)
    copies = 5 * threads + 40
    return 800 + 30 * threads + megabytes_per_copy * copies


def cost_to_plan(scheme: Scheme, model: CIR, horizon: float, steps: int, timed: bool) -> float:
    """What to allow for a step, in steps of θ-Milstein. If `timed`, a user's word is checked."""
    if not timed or is_built_in(scheme):
        return scheme.relative_cost
    from cirlab.simulation.timing import rough_cost  # it imports numba

    try:
        return max(scheme.relative_cost, rough_cost(scheme, model, horizon / steps, steps))
    except CirlabError:
        return scheme.relative_cost  # it does not run here, and its job will say why


@dataclass(frozen=True)
class Work:
    """The sizes of a design's jobs, in steps of θ-Milstein."""

    #: All its paths, by every scheme at every step size.
    simulation: float
    #: The same by a user's own schemes, which the quadrature may leave to sampling.
    own_schemes: float
    #: All its paths, by the dearest scheme at the shortest step.
    dearest_case: float

    @classmethod
    def of(cls, design: Design, timed: bool) -> Self:
        """The work of `design`, with a user's schemes `timed` or taken at their word."""
        most_steps = max(design.counts)
        steps_by_one_scheme = design.paths * sum(design.counts)
        costs = []
        unstated_cost = 0.0  # what timing adds to the costs that `steps_per_path` counts
        own_cost = 0.0
        for scheme in design.schemes.values():
            cost = cost_to_plan(scheme, design.model, design.horizon, steps=most_steps, timed=timed)
            costs.append(cost)
            unstated_cost += cost - scheme.relative_cost
            if not is_built_in(scheme):
                own_cost += cost
        return cls(
            simulation=design.paths * design.steps_per_path + unstated_cost * steps_by_one_scheme,
            own_schemes=own_cost * steps_by_one_scheme,
            dearest_case=max(costs) * design.paths * most_steps,
        )
