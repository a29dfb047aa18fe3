"""A scheme bound to a model and to trees of steps: runs `step_tree` and explains its failures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import ROW_PADDING, Floats, Integers, aligned
from cirlab.base.errors import NotFiniteError, SchemeError
from cirlab.engine import tree_kernel
from cirlab.engine.layout import LANES, rows_for
from cirlab.engine.normals import COUNTER
from cirlab.engine.stepper import NO_STEPS, SchemeLike, Stepper, in_order_for
from cirlab.engine.tree_kernel import BAD_SIZE, BAD_STEP, LEVEL, NODE, PAUSED, SPLITS, STEP
from cirlab.engine.ziggurat import table_for
from cirlab.model import CIR


class Tally(NamedTuple):
    """What a path adds up on its way: multiples of its number of steps, and of ∫X dt over them."""

    per_step: float = 0.0
    per_integral: float = 0.0


STEP_COUNT = Tally(per_step=1.0)


class TreePaths:
    """Room for a batch of up to `most_paths` paths, in trees of up to `levels` levels.

    If `mirrored`, every normal that splits a step is negated.
    """

    def __init__(self, most_paths: int, levels: int, mirrored: bool = False) -> None:
        lanes = rows_for(most_paths) * LANES + ROW_PADDING
        rows = levels + 1  # the deepest level lists its paths for one more, and finds none
        self._counts = np.zeros(rows, np.int64)
        self._x = aligned(rows, lanes)
        self._tallies = aligned(rows, lanes)
        self._numbers = aligned(rows, lanes, dtype=np.uint64)
        places_above = aligned(rows, lanes, dtype=np.uint32)
        noise = aligned(rows, 2, 2, lanes)  # by level, half, increment or area, and lane
        #: By level: how many paths are there, and then their arrays by lane.
        self.by_level = (self._counts, self._x, self._tallies, self._numbers, places_above, noise)
        self.cursor = np.zeros(4, np.int64)
        self.declined = aligned(lanes, dtype=np.uint8)

        whole = aligned(2, lanes)
        normals = aligned(2, lanes)
        rare = aligned(lanes, dtype=np.uint8)
        words = aligned(COUNTER, dtype=np.uint64)
        #: What `split_node` works in.
        self.room = (whole, normals, rare, words, table_for(mirrored))

    def start(self, x: Floats, numbers: Integers) -> None:
        """Begin at the states `x`. Each path's number decides its noise inside the steps."""
        count = len(x)
        self._counts[0] = count
        self._x[0, :count] = x
        self._x[0, count:] = x[-1]
        self._tallies[0] = 0
        self._numbers[0, :count] = numbers
        self.cursor[:] = 0
        self.cursor[NODE] = 1

    @property
    def steps_taken(self) -> int:
        """By all the paths together. Each split turns one step into two."""
        return int(self.cursor[STEP] * self._counts[0] + self.cursor[SPLITS])


class AdaptiveStepper(Stepper):
    """Runs `step_tree`, for a scheme with adaptive steps or with equal ones. Threads may share it.

    `root_dts` are the sizes of the trees' roots. The next takes over after each number of trees in
    `changes`. The scheme's own Δ is a root halved `first_level` times.
    """

    follows_step_rule = True

    def __init__(
        self,
        label: str,
        scheme: SchemeLike,
        model: CIR,
        root_dts: Sequence[float],
        tally: Tally = STEP_COUNT,
        first_level: int = 0,
        changes: Integers = NO_STEPS,
    ) -> None:
        # The tables have a row for each level of each distinct tree.
        first_rows = {}
        levels: list[tuple[float, float]] = []
        rule_constants = []
        scheme_dts = []
        #: The most levels in one of the trees.
        self.levels = 0
        dts = {root: root / 2**first_level for root in root_dts}
        rules = {root: scheme.step_rule(model, dt) for root, dt in dts.items()}
        for root, rule in rules.items():
            first_rows[root] = len(levels)
            self.levels = max(self.levels, first_level + len(rule.least))
            # Nothing is at least NaN, so no path takes a node that is longer than Δ.
            for level, least in enumerate([math.nan] * first_level + rule.least):
                size = root / 2**level
                levels.append((size, least))
                rule_constants.append(rule.constants)
                scheme_dts.append(min(size, dts[root]))
        super().__init__(label, scheme, model, scheme_dts)

        self._first_rows = np.array([first_rows[root] for root in root_dts])
        self._changes = changes
        self._rule = (np.array(levels), np.array(rule_constants, np.float64))
        self._tally = tuple(tally)
        rule = rules[root_dts[0]]  # they differ only in their numbers
        self._bound = {
            "OWN_RULE": rule.step_size is not None,
            "step_size": getattr(rule.step_size, "py_func", rule.step_size),
            "RULE_CONSTANTS": len(rule.constants),
        }

    def step_trees(
        self, paths: TreePaths, key: np.uint64, w: Floats, areas: Floats, kept: Floats
    ) -> None:
        """Move `paths` through their next trees, whose roots have these increments and areas.

        Both are by step and lane. After each of those steps, the paths' values go to the next row
        of `kept[0]`, and their tallies to that of `kept[1]`.
        """
        done = int(paths.cursor[STEP])
        first_rows = self._first_rows_of(np.arange(done, done + len(w)))
        arguments = in_order_for(
            tree_kernel.step_tree,
            rule=self._rule,
            tally_weights=self._tally,
            lowest=self._lowest,
            key=key,
            block=(done, first_rows, w, areas, kept),
            cursor=paths.cursor,
            paths=paths.by_level,
            declined=paths.declined,
            room=paths.room,
        )
        outcome = PAUSED
        while outcome == PAUSED:
            outcome = self._run(tree_kernel.step_tree, None, arguments, **self._bound)
        if outcome in (BAD_STEP, BAD_SIZE):
            raise self._failure(outcome, paths.cursor)

    def _first_rows_of(self, trees: Integers) -> Integers:
        """Where the trees with these numbers start in the tables."""
        return self._first_rows[self._changes.searchsorted(trees, side="right")]

    def _failure(self, outcome: int, cursor: Integers) -> SchemeError:
        """The error for a kernel that stopped at this `cursor`."""
        state, size = self._scratch.before[:2]
        if outcome == BAD_SIZE:
            return SchemeError(
                f"scheme {self.label!r}: its step_size returned {size:g} at the state "
                f"x = {state:.9g}, but a size must be positive. Any tiny positive size asks for "
                "the shortest step"
            )
        dt = self.dts[self._first_rows_of(cursor[STEP]) + cursor[LEVEL]]
        return NotFiniteError(
            f"scheme {self.label!r} returned a value that is not finite, in a step of {dt:g} "
            f"from the state x = {state:.9g}"
        )
