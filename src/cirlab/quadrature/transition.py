"""One step of a scheme on one grid, as a matrix whose rows are short runs of columns.

Its products do not use BLAS, whose order of summation depends on the processor and the threads.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cirlab.base.arrays import Floats, Integers
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.stepper import Stepper
from cirlab.quadrature.grid import STENCIL, Grid, to_root
from cirlab.quadrature.increment_rule import increment_rule

Numbers = NDArray[Any]


class Banded(NamedTuple):
    """Row i holds `values[offsets[i]:offsets[i + 1]]`, from the column `firsts[i]` onwards.

    It serves as `Steps`. Every step has this one matrix, so the methods ignore `done`.
    """

    firsts: Integers
    offsets: Integers
    values: Numbers

    @classmethod
    def summed(
        cls, starts: Integers, columns: Integers, shares: Floats, weights: Numbers
    ) -> "Banded":
        """Each point adds its weight times its `shares` to its row, from its column onwards."""
        firsts = np.minimum.reduceat(columns, starts[:-1])
        lengths = np.maximum.reduceat(columns, starts[:-1]) + shares.shape[1] - firsts
        offsets = np.append(0, np.cumsum(lengths))
        matrix = cls(firsts, offsets, np.zeros(offsets[-1], weights.dtype))
        _scatter(*matrix, starts, columns, shares, weights)
        return matrix

    def blended(self, values: Numbers, shares: Numbers) -> "Banded":
        """A matrix of this layout, with the sum of the rows of `values` times their `shares`."""
        blend = np.zeros(values.shape[1], np.result_type(values, shares))
        _blend(values, shares, blend)
        return self._replace(values=blend)

    def row_times(self, vector: Numbers, steps: int = 1, done: int = 0) -> tuple[Numbers, Numbers]:
        """vector · matrix^steps, and the sum of |vector| over the steps before the last."""
        state, visits = np.empty((2, len(vector)), self.values.dtype), np.zeros(len(vector))
        state[0] = vector
        _row_times(*self, state, steps, visits)
        return state[steps % 2], visits

    def times_column(self, vector: Numbers, steps: int, done: int = 0) -> Numbers:
        """matrix^k · vector, in a row for each k from 0 to `steps`."""
        history = np.empty((steps + 1, len(vector)), self.values.dtype)
        history[0] = vector
        _times_column(*self, history)
        return history


@kernel
def _scatter(
    firsts: Any, offsets: Any, values: Any, starts: Any, columns: Any, shares: Any, weights: Any
) -> None:
    for row in range(firsts.size):
        for point in range(starts[row], starts[row + 1]):
            at, weight = offsets[row] + columns[point] - firsts[row], weights[point]
            for index in range(shares.shape[1]):
                values[uint64(at + index)] += weight * shares[point, index]


@kernel
def _blend(values: Any, shares: Any, out: Any) -> None:
    use_wide_vectors()
    for row in range(shares.size):
        share = shares[row]
        for index in range(out.size):
            out[index] += share * values[row, index]


@kernel
def _row_times(firsts: Any, offsets: Any, values: Any, state: Any, steps: int, visits: Any) -> None:
    use_wide_vectors()
    for step in range(steps):
        old, new = state[step % 2], state[1 - step % 2]
        for row in range(new.size):
            new[row] = 0
        for row in range(old.size):
            mass, at, first = old[row], uint64(offsets[row]), uint64(firsts[row])
            size = abs(mass.real) + abs(mass.imag)
            # Skipping these also keeps out subnormal numbers, which are slow.
            if size < 1e-250:
                continue
            visits[row] += size
            for index in range(uint64(offsets[row + 1]) - at):
                new[first + index] += mass * values[at + index]


@kernel
def _times_column(firsts: Any, offsets: Any, values: Any, history: Any) -> None:
    for step in range(history.shape[0] - 1):
        old = history[step]
        for row in range(old.size):
            at, column, end = offsets[row], firsts[row], offsets[row + 1]
            # Two sums, so that each addition need not wait for the last.
            even = odd = old[0] * 0
            while at + 1 < end:
                even += values[uint64(at)] * old[uint64(column)]
                odd += values[uint64(at + 1)] * old[uint64(column + 1)]
                at, column = at + 2, column + 2
            if at < end:
                even += values[at] * old[column]
            history[step + 1, row] = even + odd


class Transition:
    """Its `states` are the given ones, usually the grid's nodes, and then X₀.

    A next state outside the grid is moved to the nearer edge, and counted as `escaping`. One that
    is not finite is dropped, and counted as `lost`.
    """

    def __init__(
        self, stepper: Stepper, grid: Grid, states: Floats, panels: int, area_level: int
    ) -> None:
        self.stepper, self.grid, self.panels, self.area_level = stepper, grid, panels, area_level
        self.states = np.append(states, stepper.model.x0)
        self.rule = rule = increment_rule(stepper, self.states, grid, panels, area_level)
        #: The state that each point starts from.
        self.rows = np.repeat(np.arange(len(self.states)), np.diff(rule.starts))

        broken = np.flatnonzero(~np.isfinite(rule.y))
        self.lost = np.bincount(self.rows[broken], rule.weight[broken], len(self.states))
        rule.weight[broken], rule.y[broken] = 0, grid.states[rule.cell[broken]]

        self.roots = to_root(rule.y)
        self._columns = grid.stencils[0][rule.cell]
        self._shares, self._inside = np.empty((len(rule.y), STENCIL)), np.empty((len(rule.y), 1))
        _lagrange(grid.nodes, *grid.stencils, self.roots, rule.cell, self._shares, self._inside)
        below, above = self.roots < grid.nodes[0], self.roots > grid.nodes[-1]
        self.escaping = np.flatnonzero(below), np.flatnonzero(above)

    @cached_property
    def plain(self) -> Banded:
        """The matrix with no weight on the steps."""
        return self.matrix(self.rule.weight)

    def matrix(self, weights: Numbers) -> Banded:
        """Row i gives the expectation from state i of a function that is known on the nodes."""
        return Banded.summed(self.rule.starts, self._columns, self._shares, weights)

    def landing(self, sizes: Floats) -> Banded:
        """Row i gives the weight that lands in each cell. On a node it counts for nothing."""
        return Banded.summed(self.rule.starts, self.rule.cell, self._inside, sizes)

    def start(self) -> Floats:
        """All the mass on X₀."""
        return np.append(np.zeros(len(self.grid.nodes)), 1.0)

    def by_row(self, values: Floats) -> Floats:
        """For each state, the sum of `values` over its points."""
        sums: Floats = np.add.reduceat(values, self.rule.starts[:-1])
        return sums


def interpolate(grid: Grid, values: Floats, roots: Floats) -> tuple[Integers, Floats]:
    """For `roots` inside the grid: their cells, and the interpolation of the nodes' `values`."""
    cells = np.searchsorted(grid.nodes, roots, "right") - 1
    shares, inside = np.empty((len(roots), STENCIL)), np.empty((len(roots), 1))
    _lagrange(grid.nodes, *grid.stencils, roots, cells, shares, inside)
    return cells, (shares * values[grid.stencils[0][cells, None] + np.arange(STENCIL)]).sum(axis=1)


@kernel
def _lagrange(
    nodes: Any, firsts: Any, barycentric: Any, roots: Any, cells: Any, shares: Any, inside: Any
) -> None:
    for point in range(roots.size):
        cell = cells[point]
        low, high, first = nodes[cell], nodes[cell + 1], firsts[cell]
        root, product = min(max(roots[point], low), high), 1.0
        for index in range(STENCIL):
            shares[point, index] = barycentric[cell, index] * product
            product *= root - nodes[first + index]
        product = 1.0
        for index in range(STENCIL - 1, -1, -1):
            shares[point, index] *= product
            product *= root - nodes[first + index]
        # A kink close to a node makes an error close to that node, so this rises steeply.
        inside[point, 0] = min(1.0, 16 * min(root - low, high - root) / (high - low))
