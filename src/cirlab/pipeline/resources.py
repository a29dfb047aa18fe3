"""Threads, memory and time for a shard. Requests follow the work and double on each retry."""

import math

from cirlab.pipeline.plan import Plan

# About twice what docs/performance.md measures, to leave room for older nodes.
SECONDS_PER_STEP = 6e-9
START_UP_MINUTES = 5

# A thread is worth asking for only if it gets a second or so of work.
STEPS_PER_THREAD = 5e8


class Needs:
    """What one shard of an experiment's simulation asks for."""

    def __init__(self, plan: Plan, experiment: str, model: str) -> None:
        self._design = design = plan.study.designs[experiment, model]
        self._steps = design.steps_per_path * design.paths / len(plan.shards(experiment, model))
        self._models, self._model = plan.config.study, model

    def priority(self) -> int:
        """Simulations go before light jobs, which then fill the idle cores at the end.

        The first two share no kernels, so on a cold cache nothing is compiled twice.
        """
        first = self._model == self._models[0] and self._design.name in ("weak_order", "moments")
        return 3 if first else 2

    def threads(self, cores: int | None) -> int:
        """Models run side by side first, since start-up gains nothing from threads."""
        share = math.ceil((cores or 1) / len(self._models))
        return max(1, min(share, int(self._steps / STEPS_PER_THREAD)))

    def megabytes(self, threads: int, attempt: int) -> int:
        """Memory, for the sums that wait in the threads' queue and in the tree that merges them."""
        sums = 8e-6 * self._design.sums_per_scheme * len(self._design.schemes)
        return math.ceil(800 + 30 * threads + sums * (5 * threads + 40)) * 2 ** (attempt - 1)

    def minutes(self, threads: int, attempt: int) -> int:
        """The time limit."""
        working = self._steps * SECONDS_PER_STEP / threads / 60
        return math.ceil(START_UP_MINUTES + working) * 2 ** (attempt - 1)
