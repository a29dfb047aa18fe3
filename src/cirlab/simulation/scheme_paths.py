"""One scheme's paths on the Brownian paths of a chunk, and the ways to step them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.integrals import chunk_keys
from cirlab.engine.paths import Increments, NoiseSources, PathStepper
from cirlab.engine.stepper import NO_CONTROL, NO_RECORD, Control, Stepper
from cirlab.simulation.block import Block
from cirlab.simulation.brownian import BrownianPaths
from cirlab.simulation.design import Design


@dataclass(frozen=True, eq=False)
class SchemeRun:
    """One scheme, compiled for its numbers of steps in `counts`. All the chunks share it.

    `row` is the scheme's place in the design, or None if it is not one of the design's.
    """

    stepper: Stepper
    counts: Sequence[int]
    row: int | None = None


def scheme_runs(design: Design, only_count: int | None = None) -> list[SchemeRun]:
    """Each scheme of `design` at the numbers of steps where it applies, or at `only_count`."""
    runs = []
    for row, (label, scheme) in enumerate(design.schemes.items()):
        counts = [count for count in design.applicable_counts(row) if only_count in (None, count)]
        if counts:
            runs.append(SchemeRun(design.stepper(label, scheme, *counts), counts, row))
    return runs


class SchemePaths:
    """A run's states on the present batch of Brownian paths.

    Each of the `step` methods takes them through the present block of steps. `step` and
    `step_and_keep` are for a row of lanes. The others are for a whole chunk at one step size.
    """

    def __init__(self, run: SchemeRun, brownian: BrownianPaths) -> None:
        self.run = run
        self.brownian = brownian
        #: How many of the lanes are paths of the batch.
        self.count = 0
        self._x = aligned(len(run.counts), brownian.width)
        self._levels = brownian.coupled.levels(run.counts)

    @property
    def values(self) -> Floats:
        """The values that the scheme reports now, by step size and lane."""
        return self.run.stepper.report(self._x)

    def start(self, count: int) -> None:
        """Begin a batch of `count` paths at the model's start."""
        self.count = count
        self._x[:] = self.run.stepper.model.x0

    def step(self, control: Control = NO_CONTROL, recorded: Floats = NO_RECORD) -> None:
        """Step at every step size. A `control` variate is built too, at about twice the work."""
        self.run.stepper.step_levels(
            x=self._x,
            coupled=self.brownian.coupled,
            levels=self._levels,
            randomness=self.brownian.normals,
            control=control,
            recorded=recorded,
        )

    def step_and_keep(self) -> dict[int, Block]:
        """Step at every step size, and return every state on the way, by the row of `values`.

        A long step may not end within the block, and its row is then left out. The states stay
        only until the next scheme steps.
        """
        coupled = self.brownian.coupled
        kept = self.brownian.room_for_states
        starts = self._x.copy()
        self.step(recorded=kept)
        blocks = {}
        for row, level in enumerate(self._levels.tolist()):
            first, stop = coupled.spans[level].tolist()
            if stop == first:
                continue
            states = kept[first + level : stop + level + 1]
            states[0] = starts[row]
            done = coupled.steps_before(level)
            blocks[row] = Block(
                steps=range(done, done + stop - first),
                w=coupled.increments[first:stop],
                states=states,
                values=self.run.stepper.report(states),
            )
        return blocks

    def step_and_sum(self, centres: Floats, totals: Floats) -> None:
        """Step, and write the sums of powers about `centres` into `totals`.

        Both arrays have a row for each step from time 0 to the horizon.
        """
        done = self.brownian.steps.start
        self.run.stepper.step_and_sum(
            x=self._x[0, : self.count],
            w=self.brownian.w,
            areas=self.brownian.areas,
            centres=centres[done:],
            totals=totals[done:],
            normals=self.brownian.normals,
            done=done,
        )

    def step_and_record(self, buffer: Floats) -> Block:
        """Step, and return every state on the way. They stay in `buffer` until it is used again."""
        steps = self.brownian.steps
        x = self._x[0, : self.count]
        states = buffer[: len(steps) + 1, : self.count]
        states[0] = x
        self.run.stepper.step_and_record(
            x=x,
            w=self.brownian.w,
            recorded=buffer[1:],
            randomness=self.brownian.normals,
            done=steps.start,
            areas=self.brownian.areas,
        )
        return Block(
            steps=steps,
            w=self.brownian.w[:, : self.count],
            states=states,
            values=self.run.stepper.report(states),
        )

    def step_and_integrate(self, stepper: PathStepper, buffer: Floats) -> Block:
        """`step_and_record`, with ∫X dt too. `stepper` takes exact steps, with their discount."""
        brownian = self.brownian
        keys = chunk_keys(brownian.normals, brownian.width)
        state = aligned(2, brownian.width)
        integrals = np.empty_like(brownian.w)
        buffer[0] = state[0] = self._x[0]
        for row, step in enumerate(brownian.steps):
            state[1] = 0
            w = Increments(brownian.normals, given=brownian.w[row : row + 1])
            stepper.step_paths(state, NoiseSources(w, w, keys=keys), range(step, step + 1))
            buffer[row + 1] = state[0]
            integrals[row] = -state[1]  # the discount's logarithm
        self._x[0] = state[0]
        paths = slice(self.count)
        states = buffer[: len(brownian.steps) + 1, paths]
        return Block(brownian.steps, brownian.w[:, paths], states, states, integrals[:, paths])
