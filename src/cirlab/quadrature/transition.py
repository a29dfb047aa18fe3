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
        """Each point adds its weight times its `shares` to its row, from its column onwards.

        The points of row i are `starts[i]` to `starts[i + 1]`.
        """
        firsts = np.minimum.reduceat(columns, starts[:-1])
        stops = np.maximum.reduceat(columns, starts[:-1]) + shares.shape[1]
        offsets = np.append(0, np.cumsum(stops - firsts))
        values = np.zeros(offsets[-1], weights.dtype)
        _scatter(firsts, offsets, values, starts, columns, shares, weights)
        return cls(firsts, offsets, values)

    def blended(self, values: Numbers, shares: Numbers) -> "Banded":
        """A matrix of this layout, with the sum of the rows of `values` times their `shares`."""
        blend = np.zeros(values.shape[1], np.result_type(values, shares))
        _blend(values, shares, blend)
        return self._replace(values=blend)

    def row_times(self, vector: Numbers, steps: int = 1, done: int = 0) -> tuple[Numbers, Numbers]:
        """vector · matrix^steps, and the sum of |vector| over the steps before the last."""
        # The steps read from and write to these two rows in turn.
        buffers = np.empty((2, len(vector)), self.values.dtype)
        buffers[0] = vector
        visits = np.zeros(len(vector))
        _row_times(self.firsts, self.offsets, self.values, buffers, steps, visits)
        return buffers[steps % 2], visits

    def times_column(self, vector: Numbers, steps: int, done: int = 0) -> Numbers:
        """matrix^k · vector, in a row for each k from 0 to `steps`."""
        history = np.empty((steps + 1, len(vector)), self.values.dtype)
        history[0] = vector
        _times_column(self.firsts, self.offsets, self.values, history)
        return history


@kernel
def _scatter(
    firsts: Any, offsets: Any, values: Any, starts: Any, columns: Any, shares: Any, weights: Any
) -> None:
    """The loop of `Banded.summed`, which adds into `values`."""
    for row in range(firsts.size):
        for point in range(starts[row], starts[row + 1]):
            at = offsets[row] + columns[point] - firsts[row]
            weight = weights[point]
            for index in range(shares.shape[1]):
                values[uint64(at + index)] += weight * shares[point, index]


@kernel
def _blend(values: Any, shares: Any, out: Any) -> None:
    """The loop of `Banded.blended`, which adds into `out`."""
    use_wide_vectors()
    for row in range(shares.size):
        share = shares[row]
        for index in range(out.size):
            out[index] += share * values[row, index]


@kernel
def _row_times(
    firsts: Any, offsets: Any, values: Any, buffers: Any, steps: int, visits: Any
) -> None:
    """The loop of `Banded.row_times`. It starts from `buffers[0]`, and adds into `visits`."""
    use_wide_vectors()
    for step in range(steps):
        old = buffers[step % 2]
        new = buffers[1 - step % 2]
        for row in range(new.size):
            new[row] = 0
        for row in range(old.size):
            mass = old[row]
            at = uint64(offsets[row])
            first = uint64(firsts[row])
            size = abs(mass.real) + abs(mass.imag)
            # Skipping these also keeps out subnormal numbers, which are slow.
            if size < 1e-250:
                continue
            visits[row] += size
            for index in range(uint64(offsets[row + 1]) - at):
                new[first + index] += mass * values[at + index]


@kernel
def _times_column(firsts: Any, offsets: Any, values: Any, history: Any) -> None:
    """The loop of `Banded.times_column`. Each row of `history` is made from the one before."""
    for step in range(history.shape[0] - 1):
        old = history[step]
        for row in range(old.size):
            at = offsets[row]
            column = firsts[row]
            end = offsets[row + 1]
            # Two sums, so that each addition need not wait for the last.
            even = odd = old[0] * 0  # a zero that is real or complex, as the values are
            while at + 1 < end:
                even += values[uint64(at)] * old[uint64(column)]
                odd += values[uint64(at + 1)] * old[uint64(column + 1)]
                at += 2
                column += 2
            if at < end:
                even += values[at] * old[column]
            history[step + 1, row] = even + odd


class Transition:
    """One step from each of its `states`: the given ones, usually the grid's nodes, and then X₀.

    A next state outside the grid is moved to the nearer edge, and counted as `escaping`. One that
    is not finite is dropped, and counted as `lost`.
    """

    def __init__(
        self, stepper: Stepper, grid: Grid, states: Floats, panels: int, area_level: int
    ) -> None:
        self.stepper = stepper
        self.grid = grid
        self.panels = panels
        self.area_level = area_level
        self.states = np.append(states, stepper.model.x0)
        rule = increment_rule(stepper, self.states, grid, panels=panels, area_level=area_level)
        self.rule = rule
        #: The state that each point starts from.
        self.rows = np.repeat(np.arange(len(self.states)), np.diff(rule.starts))

        not_finite = np.flatnonzero(~np.isfinite(rule.y))
        #: By state, the chance of a next state that is not finite.
        self.lost = np.bincount(
            self.rows[not_finite], weights=rule.weight[not_finite], minlength=len(self.states)
        )
        rule.weight[not_finite] = 0
        rule.y[not_finite] = grid.states[rule.cell[not_finite]]

        #: Each point's next state, on the grid's scale.
        self.roots = to_root(rule.y)
        self._columns = grid.stencils.firsts[rule.cell]
        self._shares, self._inside = _interpolation_shares(grid, self.roots, rule.cell)
        below = np.flatnonzero(self.roots < grid.nodes[0])
        above = np.flatnonzero(self.roots > grid.nodes[-1])
        #: The points that leave the grid at its lower end, and those that leave at its upper end.
        self.escaping = (below, above)

    @cached_property
    def plain(self) -> Banded:
        """The matrix with no weight on the steps."""
        return self.matrix(self.rule.weight)

    def matrix(self, weights: Numbers) -> Banded:
        """Row i gives the expectation from state i of a function that is known on the nodes."""
        return Banded.summed(
            self.rule.starts, columns=self._columns, shares=self._shares, weights=weights
        )

    def landing(self, sizes: Floats) -> Banded:
        """Row i gives the weight that lands in each cell. On a node it counts for nothing."""
        return Banded.summed(
            self.rule.starts, columns=self.rule.cell, shares=self._inside, weights=sizes
        )

    def start(self) -> Floats:
        """All the mass on X₀."""
        return np.append(np.zeros(len(self.grid.nodes)), 1.0)

    def mass_after(self, steps: int) -> Floats:
        """By state, the mass after this many unweighted steps from X₀."""
        mass, _ = self.plain.row_times(self.start(), steps)
        return mass

    def visits(self, steps: int) -> Floats:
        """By state, how many of these steps a path from X₀ is expected to take from there."""
        _, visits = self.plain.row_times(self.start(), steps)
        return visits

    def by_row(self, values: Floats) -> Floats:
        """For each state, the sum of `values` over its points."""
        sums: Floats = np.add.reduceat(values, self.rule.starts[:-1])
        return sums


def interpolate(grid: Grid, values: Floats, roots: Floats) -> tuple[Integers, Floats]:
    """For `roots` inside the grid: their cells, and the interpolation of the nodes' `values`."""
    cells = np.searchsorted(grid.nodes, roots, side="right") - 1
    shares, _ = _interpolation_shares(grid, roots, cells)
    used_nodes = grid.stencils.firsts[cells, None] + np.arange(STENCIL)
    return cells, (shares * values[used_nodes]).sum(axis=1)


def _interpolation_shares(grid: Grid, roots: Floats, cells: Integers) -> tuple[Floats, Floats]:
    """For each of `roots`: the share of each node in its cell's stencil, and how far inside it is.

    The second is 0 on a node, and 1 over most of the cell.
    """
    shares = np.empty((len(roots), STENCIL))
    inside = np.empty((len(roots), 1))
    stencils = grid.stencils
    _lagrange(grid.nodes, stencils.firsts, stencils.weights, roots, cells, shares, inside)
    return shares, inside


@kernel
def _lagrange(
    nodes: Any, firsts: Any, barycentric: Any, roots: Any, cells: Any, shares: Any, inside: Any
) -> None:
    """The loop of `_interpolation_shares`, which fills `shares` and `inside`."""
    for point in range(roots.size):
        cell = cells[point]
        low = nodes[cell]
        high = nodes[cell + 1]
        first = firsts[cell]
        root = min(max(roots[point], low), high)
        # A node's share has a factor for each other node: first those before it, then those after.
        product = 1.0
        for index in range(STENCIL):
            shares[point, index] = barycentric[cell, index] * product
            product *= root - nodes[first + index]
        product = 1.0
        for index in range(STENCIL - 1, -1, -1):
            shares[point, index] *= product
            product *= root - nodes[first + index]
        # A kink close to a node makes an error close to that node, so this rises steeply.
        inside[point, 0] = min(1.0, 16 * min(root - low, high - root) / (high - low))
