"""One expectation on one grid, with an estimate of each kind of error.

The error of the whole is the sum, over the steps, of each step's error weighted by the mass that
it meets. So the mass is carried forwards from X₀, and the payoff's expectation backwards.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.compiler import kernel
from cirlab.quadrature import Functional, PayoffError, Steps
from cirlab.quadrature.grid import ONE_JUMP
from cirlab.quadrature.transition import Numbers, Transition, interpolate

#: Mass that may be ignored: no simulation would ever meet it.
NEGLIGIBLE = 1e-12

_EPSILON = math.ulp(1.0)
# Errors are measured for blocks of steps, since a row for every step would not fit in memory.
_BLOCKS, _LONGEST_BLOCK = 16, 256

# A coarser grid tells how far the errors cancel only if its bound is this many times ours.
_MUCH_COARSER = 2.5
# We claim an error this many times larger than such grids suggest.
_CAUTION = 10

# Beside a pole, cells are under this share of the grid's span, and nodes with less than this
# chance get too few of the rule's points.
_CROWDED, _RESOLVED = 1e-4, 1e-9
# A change over a cell that is under this share of the grid's span counts as a jump.
_STEEP = 1e-8


class Edge(NamedTuple):
    """The `error` from the mass that `escaped` past one end of the grid, as far as `furthest`."""

    error: float
    escaped: float
    furthest: float


class Evaluation:
    """A functional's `value`, and its errors from the `cells`, `edges`, `tails` and `rounding`."""

    def __init__(self, transition: Transition, functional: Functional, steps: int) -> None:
        self.transition, self.functional = transition, functional
        terminal, weights = self._terminal(steps), self._weights()
        weighted = functional.weight or functional.steps
        self.never_negative = not weighted and bool(terminal.min() >= 0)
        matrix, shape = self._steps(weights), functional.shape
        unseen = self._unseen(terminal, shape.edges) if shape else 0
        if functional.discounted:
            terminal = terminal * self._half_discount()

        blocks = min(steps, max(_BLOCKS, steps // _LONGEST_BLOCK))
        ends = (np.arange(blocks + 1) * steps // blocks).tolist()
        spans = [range(*pair) for pair in pairwise(ends)]
        mass, visits = transition.start(), np.empty((blocks, len(terminal)))
        for block, span in enumerate(spans):
            mass, visits[block] = matrix.row_times(mass, len(span), span.start)
        self.value: Any = (mass * terminal).sum().item()
        self.magnitude = float(np.abs(mass * terminal).sum())

        start, defects, noise, sizes = self._backwards(matrix, terminal, spans)
        if functional.steps:
            # These may add something at each step, which the last mass does not hold.
            self.value, self.magnitude = start, max(self.magnitude, abs(start))
        if shape:
            # As in `_measure`, rounding is counted apart.
            defects[-1] = np.maximum(defects[-1], unseen - 4 * noise[-1])
        if functional.every_step:
            visits = visits.sum(axis=0, keepdims=True)
            defects, noise, sizes = (a.max(axis=0, keepdims=True) for a in (defects, noise, sizes))
        weights = np.abs(weights)
        landing = transition.landing(weights)
        landed = np.array([landing.row_times(row)[0][:-2] for row in visits])
        self.cells: Floats = (landed * defects).sum(axis=0)
        self.rounding = float((landed * noise).sum() + 4 * _EPSILON * steps * self.magnitude)
        beyond = sizes + shape.height if shape else sizes
        self.edges = [self._edge(side, visits, weights, beyond) for side in (0, -1)]
        #: By state, the mass whose next value was not finite.
        self.lost = visits.sum(axis=0) * transition.lost
        self.tails = self._tails(visits, weights, sizes) + float(self.lost.sum() * sizes.max())
        if shape:
            self.tails += self._pole(mass, terminal)
            # No finer grid would shrink these two, so they count as rounding.
            self.rounding += shape.height * self._tails(visits, weights, np.ones_like(sizes))
            self.rounding += self._jumps(landed[-1], terminal)
        #: The share of the cells' bound that is taken as their error: see `calibrate`.
        self.trust = 1.0

    @property
    def error(self) -> float:
        """The estimate of the whole error."""
        edges = sum(edge.error for edge in self.edges)
        return float(self.trust * self.cells.sum() + edges + self.tails + self.rounding)

    def calibrate(self, coarser: Sequence[tuple[complex, float]]) -> None:
        """Scale down the cells' bound by what the values and bounds on `coarser` grids show.

        The bound adds up sizes, while the errors have signs and largely cancel. How far the value
        has moved since a grid with a much larger bound tells by how much.
        """
        bound = self.cells.sum()
        telling = [(value, size) for value, size in coarser if size > _MUCH_COARSER * bound][-3:]
        if len(telling) < 2 or bound == 0 or self.functional.every_step:
            return
        seen = max(abs(value - self.value) / size for value, size in telling)
        # A few bad cells, as at a kink, cannot cancel as many can. Under a payoff without kinks or
        # narrow details they cancel about three times better.
        least = math.sqrt(np.square(self.cells / bound).sum()) / (1 if self.functional.shape else 3)
        self.trust = min(1.0, max(_CAUTION * seen, least))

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
            raise PayoffError(f"the payoff is not finite at x = {ends[chances.argmax()]:.3g}")
        nodes = transition.grid.nodes
        return np.append(np.interp(nodes, nodes[finite[:-1]], values[:-1][finite[:-1]]), 0.0)

    def _unseen(self, terminal: Floats, edges: Floats) -> Floats:
        """By cell: the payoff's mean distance from its interpolation, over the panels of a scan."""
        nodes, report = self.transition.grid.nodes, self.transition.stepper.report
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        inside = (middles > nodes[0]) & (middles < nodes[-1])
        middles, widths = middles[inside], widths[inside]
        cells, fitted = interpolate(self.transition.grid, terminal, middles)
        gaps = np.nan_to_num(np.abs(self.functional.payoff(report(middles**2)) - fitted), posinf=0)
        shares = np.minimum(widths / np.diff(nodes)[cells], 1)
        return np.bincount(cells, gaps * shares, len(nodes) - 1).astype(float)

    def _jumps(self, landed: Floats, terminal: Floats) -> float:
        """The error from the rule over the increment, which locates a jump only so well."""
        grid, stepper = self.transition.grid, self.transition.stepper
        widths, noise = np.diff(grid.nodes), stepper.model.sigma * math.sqrt(stepper.dts[0]) / 2
        steep, lows = widths < _STEEP * grid.span, grid.nodes[:-1]
        densities = np.interp(lows[steep], lows[~steep], (landed / widths.clip(max=noise))[~steep])
        rises = np.abs(np.diff(terminal[:-1]))[steep]
        return float((rises * densities).sum() * ONE_JUMP * grid.span)

    def _pole(self, mass: Floats, terminal: Floats) -> float:
        """What lies too near a pole of the payoff for the rule over the increment to resolve."""
        grid = self.transition.grid
        chances, sizes = np.abs(mass[:-1]), np.abs(terminal[:-1])
        crowded = np.gradient(grid.nodes) < _CROWDED * grid.span
        usual = sizes[chances > _RESOLVED].max(initial=0)
        unresolved = crowded & (chances <= _RESOLVED) & (sizes > 2 * usual)
        return float((chances * sizes)[unresolved].sum())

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

    def _steps(self, weights: Numbers) -> Steps:
        transition = self.transition
        if self.functional.steps:
            return self.functional.steps(transition)
        return transition.plain if weights is transition.rule.weight else transition.matrix(weights)

    def _backwards(self, matrix: Steps, values: Numbers, spans: list[range]) -> tuple[Any, ...]:
        """The value at X₀. Then by block: each cell's error and rounding, and each node's size."""
        grid = self.transition.grid
        defects, noise = np.zeros((2, len(spans), len(grid.nodes) - 1))
        sizes = np.zeros((len(spans), len(grid.nodes)))
        for block, span in reversed(list(enumerate(spans))):
            history = matrix.times_column(values, len(span), span.start)
            found = defects[block], noise[block], sizes[block]
            _measure(grid.nodes, *grid.error_rules, history[:-1], *found)
            values = history[-1]
        return values[-1].item(), defects, noise, sizes

    def _edge(self, side: int, visits: Floats, weights: Floats, sizes: Floats) -> Edge:
        """What leaves the grid at its lower end for `side` 0, and at its upper end for −1."""
        transition, nodes = self.transition, self.transition.grid.nodes
        points, total = transition.escaping[side], visits.sum(axis=0)
        roots, rows = transition.roots[points], transition.rows[points]
        distance = np.abs(roots - nodes[side])
        # The payoff may keep growing out there, so far points count for more.
        growth = np.square(np.square(1 + distance / transition.grid.span))
        cost = weights[points] * growth * np.minimum(1, 8 * distance / np.diff(nodes)[side])
        if not (most := (met := cost * total[rows]).max(initial=0)):
            return Edge(0.0, 0.0, nodes[side])
        by_row = np.bincount(rows, cost, len(total))
        error = ((visits * by_row).sum(axis=1) * (sizes[:, side] + self.magnitude)).sum()
        # A point that meets a millionth of the most mass is not worth widening the grid for.
        furthest = roots[np.argmax(distance * (met >= 1e-6 * most))]
        return Edge(float(error), float((total * by_row).sum()), furthest)

    def _tails(self, visits: Floats, weights: Floats, sizes: Floats) -> float:
        """The error from beyond the rule's reach, which weighs about as its outermost points do."""
        rule = self.transition.rule
        outermost = (visits * weights[at] * sizes[:, rule.cell[at] + 1] for at in rule.outermost)
        return 4 * sum(float(each.sum()) for each in outermost)


@np.errstate(all="ignore")  # an overflow shows in the values
def at_every_step(transition: Transition, functionals: Sequence[Functional], steps: int) -> Floats:
    """Unweighted functionals on one grid, after each number of steps from 0."""
    reported = transition.stepper.report(transition.states)
    payoffs = np.array([functional.payoff(reported) for functional in functionals])
    mass, values = transition.start(), np.empty((len(functionals), steps + 1))
    for step in range(steps + 1):
        values[:, step] = (payoffs * mass).sum(axis=1)
        mass = transition.plain.row_times(mass)[0]
    return values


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
