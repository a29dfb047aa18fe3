"""Threads, memory and time for each job. Requests follow the work and double on each retry."""

import math
from typing import Any

from cirlab.pipeline.plan import Plan
from cirlab.sampling.design import reference_count

# Several times what docs/performance.md measures, to leave room for older nodes.
SECONDS_PER_STEP = 6e-9
START_UP_MINUTES = 5

# A thread is worth asking for only if it gets a second or so of work.
STEPS_PER_THREAD = 5e8


def light_memory(wildcards: Any, attempt: int) -> int:
    return 1000 * 2 ** (attempt - 1)


def light_minutes(wildcards: Any, attempt: int) -> int:
    return 15 * 2 ** (attempt - 1)


def shard_steps(plan: Plan, key: str) -> float:
    """Steps in one shard. A scheme counts for more where its loop cannot be vectorised."""
    shards = plan.shard_count(key)
    recipe = plan.recipes[key]
    weight = sum(plan.study.schemes[label].relative_cost for label in recipe["schemes"])
    # The normals cost about as much as one more scheme on the finest grid.
    steps = (weight + 1) * sum(recipe["counts"])
    if "reference_dt" in recipe:
        steps += 2 * reference_count(recipe["horizon"], recipe["counts"], recipe["reference_dt"])
    return float(steps * recipe["paths"] / shards)


def priority(plan: Plan, simulation: str, model: str) -> int:
    """Simulations go before light jobs, which then fill the idle cores at the end.

    The first two share no kernels, so on a cold cache nothing is compiled twice.
    """
    return 3 if model == plan.config.study[0] and simulation in ("weak_order", "moments") else 2


def threads(plan: Plan, key: str, cores: int | None) -> int:
    """Models run side by side first, since start-up gains nothing from threads."""
    share = math.ceil((cores or 1) / len(plan.study.models))
    return max(1, min(share, int(shard_steps(plan, key) / STEPS_PER_THREAD)))


def memory(plan: Plan, key: str, threads: int, attempt: int) -> int:
    recipe = plan.recipes[key]
    recorded = (
        recipe["counts"][0] if recipe["experiment"] == "moments" else 256 * len(recipe["counts"])
    )
    sums_mb = 40e-6 * recorded * len(recipe["schemes"])
    # Sums wait in the threads' queue, and in the tree that merges them.
    return math.ceil(800 + 30 * threads + sums_mb * (5 * threads + 40)) * 2 ** (attempt - 1)


def minutes(plan: Plan, key: str, threads: int, attempt: int) -> int:
    working = shard_steps(plan, key) * SECONDS_PER_STEP / threads / 60
    return math.ceil(START_UP_MINUTES + working) * 2 ** (attempt - 1)
