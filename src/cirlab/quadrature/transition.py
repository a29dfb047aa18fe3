"""One step of a scheme on one grid, as a matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.compiler import kernel
from cirlab.engine.stepper import Stepper
from cirlab.quadrature.banded import Banded, Numbers
from cirlab.quadrature.grid import STENCIL, Grid, to_root
from cirlab.quadrature.increment_rule import increment_rule


class Transition:
    """Its `states` are the given ones, usually the grid's nodes, and then X₀.

    A next state outside the grid is moved to the nearer edge, and counted as `escaping`. One that
    is not finite is dropped, and counted as `lost`.
    """

    def __init__(self, stepper: Stepper, grid: Grid, states: Floats, panels: int) -> None:
        self.stepper, self.grid, self.panels = stepper, grid, panels
        self.states = np.append(states, stepper.model.x0)
        self.rule = rule = increment_rule(stepper, self.states, grid, panels)
        self.rows = rule.rows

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
