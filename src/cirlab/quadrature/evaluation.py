"""One expectation on one grid, with an estimate of each kind of error.

The error of the whole is the sum, over the steps, of each step's error weighted by the mass that
it meets. So the mass is carried forwards from X₀, and the payoff's expectation backwards.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.engine.compiler import kernel
from cirlab.quadrature.banded import Banded, Numbers
from cirlab.quadrature.estimate import Functional
from cirlab.quadrature.transition import Transition

#: Mass that may be ignored: no simulation would ever meet it.
NEGLIGIBLE = 1e-12

_EPSILON = math.ulp(1.0)
_BLOCKS = 16
_LONGEST_BLOCK = 256


class Evaluation:
    """A functional's `value`, and its errors from the `cells`, `edges`, `tails` and `rounding`."""

    def __init__(self, transition: Transition, functional: Functional, steps: int) -> None:
        self.transition, self.functional = transition, functional
        terminal, weights = self._terminal(steps), self._weights()
        matrix = (
            transition.plain if weights is transition.rule.weight else transition.matrix(weights)
        )
        if functional.discounted:
            terminal = terminal * self._half_discount()

        blocks = min(steps, max(_BLOCKS, steps // _LONGEST_BLOCK))
        lengths = np.diff(np.arange(blocks + 1) * steps // blocks).tolist()
        mass, visits = transition.start(), np.empty((blocks, len(terminal)))
        for block, length in enumerate(lengths):
            mass, visits[block] = matrix.row_times(mass, length)
        self.value: Any = (mass * terminal).sum().item()
        self.magnitude = float(np.abs(mass * terminal).sum())

        defects, noise, sizes = self._backwards(matrix, terminal, lengths)
        if functional.every_step:
            visits = visits.sum(axis=0, keepdims=True)
            defects, noise, sizes = (a.max(axis=0, keepdims=True) for a in (defects, noise, sizes))
        weights = np.abs(weights)
        landing = transition.landing(weights)
        landed = np.array([landing.row_times(row)[0][:-2] for row in visits])
        self.cells: Floats = (landed * defects).sum(axis=0)
        self.rounding = float((landed * noise).sum() + 4 * _EPSILON * steps * self.magnitude)
        self._outside(visits, weights, sizes)
        #: The share of the cells' bound that is taken as their error: see `calibrate`.
        self.trust = 1.0

    @property
    def error(self) -> float:
        """The estimate of the whole error."""
        return float(self.trust * self.cells.sum() + sum(self.edges) + self.tails + self.rounding)

    def calibrate(self, coarser: Sequence[tuple[complex, float]]) -> None:
        """Scale down the cells' bound by what the values and bounds on `coarser` grids show.

        The bound adds up sizes, while the errors have signs and largely cancel. How far the value
        has moved since a grid with a much larger bound tells by how much.
        """
        bound = self.cells.sum()
        telling = [(value, size) for value, size in coarser if size > 2.5 * bound][-3:]
        if len(telling) < 2 or bound == 0 or self.functional.every_step:
            return
        seen = max(abs(value - self.value) / size for value, size in telling)
        # A few bad cells, as at a kink, cannot cancel as many can.
        least = math.sqrt(np.square(self.cells / bound).sum()) / 3
        self.trust = min(1.0, max(10 * seen, least))

    def _terminal(self, steps: int) -> Floats:
        """The payoff on the states. It may be undefined where the last step never lands."""
        transition, payoff = self.transition, self.functional.payoff
        values = payoff(transition.stepper.report(transition.states))
        if (finite := np.isfinite(values)).all():
            return values
        mass = transition.plain.row_times(transition.start(), steps - 1)[0]
        ends = transition.stepper.report(transition.rule.y)
        chances = np.abs(mass[transition.rows]) * transition.rule.weight
        chances[np.isfinite(payoff(ends))] = 0
        if chances.sum() > NEGLIGIBLE or not finite[:-1].any():
            raise NotFiniteError(f"the payoff is not finite at x = {ends[chances.argmax()]:.3g}")
        nodes = transition.grid.nodes
        return np.append(np.interp(nodes, nodes[finite[:-1]], values[:-1][finite[:-1]]), 0.0)

    def _half_discount(self) -> Floats:
        stepper = self.transition.stepper
        return np.exp(-stepper.dts[0] / 2 * stepper.report(self.transition.states))

    def _weights(self) -> Numbers:
        transition = self.transition
        if self.functional.weight:
            return transition.rule.weight * self.functional.weight(transition)
        if not self.functional.discounted:
            return transition.rule.weight
        # The half that belongs to the next state is left in the function that is interpolated, so
        # the grid resolves it. A node then carries both of its halves, and X₀ only one.
        factors = self._half_discount()
        factors[:-1] *= factors[:-1]
        return transition.rule.weight * factors[transition.rows]

    def _backwards(self, matrix: Banded, values: Numbers, lengths: list[int]) -> tuple[Floats, ...]:
        """By block of steps: each cell's interpolation error and rounding, and each node's size."""
        grid = self.transition.grid
        defects, noise = np.zeros((2, len(lengths), len(grid.nodes) - 1))
        sizes = np.zeros((len(lengths), len(grid.nodes)))
        for block in reversed(range(len(lengths))):
            history = matrix.times_column(values, lengths[block])
            found = defects[block], noise[block], sizes[block]
            _measure(grid.nodes, *grid.error_rules, history[:-1], *found)
            values = history[-1]
        return defects, noise, sizes

    def _outside(self, visits: Floats, weights: Floats, sizes: Floats) -> None:
        """The errors from beyond the grid's edges, and from beyond the rule's reach."""
        transition, nodes = self.transition, self.transition.grid.nodes
        total = visits.sum(axis=0)
        self.edges, self.escaped, self.furthest = [0.0, 0.0], [0.0, 0.0], [nodes[0], nodes[-1]]
        for side, (points, edge) in enumerate(zip(transition.escaping, (0, -1), strict=True)):
            if not len(points):
                continue
            roots = transition.roots[points]
            distance = np.abs(roots - nodes[edge])
            # The payoff may keep growing out there, so far points count for more.
            growth = np.square(np.square(1 + distance / (nodes[-1] - nodes[0])))
            cost = weights[points] * growth * np.minimum(1, 8 * distance / np.diff(nodes)[edge])
            by_row = np.bincount(transition.rows[points], cost, len(total))
            self.escaped[side] = float((total * by_row).sum())
            size = sizes[:, edge] + self.magnitude
            self.edges[side] = float(((visits * by_row).sum(axis=1) * size).sum())
            met = cost * total[transition.rows[points]]
            if met.max() > 0:
                self.furthest[side] = roots[np.argmax(distance * (met >= 1e-6 * met.max()))]

        # The outermost points weigh about as much as all that lies beyond them.
        rule = transition.rule
        outermost = (rule.starts[:-1], rule.starts[1:] - 1)
        self.tails = 4 * sum(
            float((visits * weights[at] * sizes[:, rule.cell[at] + 1]).sum()) for at in outermost
        )
        self.lost = total * transition.lost
        self.tails += float(self.lost.sum() * sizes.max())


@kernel
def _measure(
    nodes: Any, firsts: Any, rules: Any, history: Any, defects: Any, noise: Any, sizes: Any
) -> None:
    for step in range(history.shape[0]):
        values = history[step]
        for node in range(nodes.size):
            sizes[node] = max(sizes[node], abs(values[node].real) + abs(values[node].imag))
        for cell in range(defects.size):
            rise = values[cell + 1] - values[cell]
            slope = (abs(rise.real) + abs(rise.imag)) / (nodes[cell + 1] - nodes[cell])
            rounding = 4 * _EPSILON * (sizes[cell] + abs(nodes[cell]) * slope)
            noise[cell] = max(noise[cell], rounding)
            for side in range(rules.shape[1]):
                term = rise * 0
                for index in range(rules.shape[2]):
                    term += rules[cell, side, index] * values[firsts[cell, side] + index]
                # A finer grid cannot mend rounding, so that part is counted apart.
                defects[cell] = max(defects[cell], abs(term.real) + abs(term.imag) - 4 * rounding)
