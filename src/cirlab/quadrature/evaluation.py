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
_BLOCKS = 16
_LONGEST_BLOCK = 256

# A coarser grid tells how far the errors cancel only if its bound is this many times ours.
_MUCH_COARSER = 2.5
# We claim an error this many times larger than such grids suggest.
_CAUTION = 10

# Beside a pole, cells are under this share of the grid's span.
_CROWDED = 1e-4
# There, a node with less than this chance gets too few of the rule's points.
_RESOLVED = 1e-9
# A change over a cell that is under this share of the grid's span counts as a jump.
_STEEP = 1e-8


class Edge(NamedTuple):
    """The `error` from the mass that `escaped` past one end of the grid, as far as `furthest`."""

    error: float
    escaped: float
    furthest: float


class Edges(NamedTuple):
    """The two ends of the grid."""

    lower: Edge
    upper: Edge


class Trial(NamedTuple):
    """A functional's `value` on one grid, and the `bound` on the error of that grid's cells."""

    value: complex
    bound: float


class _Measures(NamedTuple):
    """What the backward pass sees of the payoff's expectation, with a row for each block of steps.

    Each is the largest in its block: by cell, the interpolation's error (`defects`) and the
    `rounding`; and by node, the expectation's own `sizes`.
    """

    defects: Floats
    rounding: Floats
    sizes: Floats

    def as_one_block(self) -> "_Measures":
        """The largest over all the blocks."""
        return _Measures(
            defects=self.defects.max(axis=0, keepdims=True),
            rounding=self.rounding.max(axis=0, keepdims=True),
            sizes=self.sizes.max(axis=0, keepdims=True),
        )


class Evaluation:
    """A functional's `value`, and its errors from the `cells`, `edges`, `tails` and `rounding`.

    Throughout, `terminal` is the payoff by state, and `weights` are by point of the rule. `visits`
    has a row for each block of steps, with the mass that takes a step from each state. The states
    are the grid's nodes, and then X₀.
    """

    def __init__(self, transition: Transition, functional: Functional, steps: int) -> None:
        self.transition = transition
        self.functional = functional
        shape = functional.shape
        terminal = self._terminal(steps)
        weights = self._weights()
        weighted = functional.weight or functional.steps
        self.never_negative = not weighted and bool(terminal.min() >= 0)
        matrix = self._matrix(weights)
        unseen = self._unseen(terminal, shape.edges) if shape else 0
        if functional.discounted:
            terminal = terminal * self._half_discount()

        blocks = _blocks(steps)
        mass, visits = self._forwards(matrix, blocks)
        self.value: Any = (mass * terminal).sum().item()
        #: The size that the value would have if nothing in it cancelled.
        self.magnitude = float(np.abs(mass * terminal).sum())
        backward_value, measures = self._backwards(matrix, terminal, blocks)
        if functional.steps:
            # These may add something at each step, which the last mass does not hold.
            self.value = backward_value
            self.magnitude = max(self.magnitude, abs(backward_value))
        if shape:
            # As in `_measure`, rounding is counted apart.
            unseen_defects = unseen - 4 * measures.rounding[-1]
            measures.defects[-1] = np.maximum(measures.defects[-1], unseen_defects)
        if functional.every_step:
            # At some horizon, the mass of any step may meet the error of any other.
            visits = visits.sum(axis=0, keepdims=True)
            measures = measures.as_one_block()

        weights = np.abs(weights)  # errors are not trusted to cancel
        sizes = measures.sizes
        landed = self._landed(visits, weights)
        #: By cell, a bound on the error from its interpolation.
        self.cells: Floats = (landed * measures.defects).sum(axis=0)
        rounding_of_sums = 4 * _EPSILON * steps * self.magnitude
        self.rounding = float((landed * measures.rounding).sum() + rounding_of_sums)
        sizes_beyond = sizes + shape.height if shape else sizes
        self.edges = Edges(
            lower=self._edge(visits, weights, sizes_beyond, side=0),
            upper=self._edge(visits, weights, sizes_beyond, side=-1),
        )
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

    def calibrate(self, coarser: Sequence[Trial]) -> None:
        """Scale down the cells' bound by what the values and bounds on `coarser` grids show.

        The bound adds up sizes, while the errors have signs and largely cancel. How far the value
        has moved since a grid with a much larger bound tells by how much.
        """
        bound = self.cells.sum()
        much_coarser = [trial for trial in coarser if trial.bound > _MUCH_COARSER * bound]
        if len(much_coarser) < 2 or bound == 0 or self.functional.every_step:
            return
        share_seen = max(abs(trial.value - self.value) / trial.bound for trial in much_coarser[-3:])
        # A few bad cells, as at a kink, cannot cancel as many can.
        least_share = math.sqrt(np.square(self.cells / bound).sum())
        if not self.functional.shape:
            # Under a payoff without kinks or narrow details, they cancel about three times better.
            least_share /= 3
        self.trust = min(1.0, max(_CAUTION * share_seen, least_share))

    def _terminal(self, steps: int) -> Floats:
        """The payoff on the states. It may be undefined where the last step never lands."""
        transition = self.transition
        payoff = self.functional.payoff
        values = payoff(transition.stepper.report(transition.states))
        finite = np.isfinite(values)
        if finite.all():
            return values

        # By point of the rule: the chance that the last step ends there, on an undefined payoff.
        mass = transition.mass_after(steps - 1)
        ends = transition.stepper.report(transition.rule.y)
        chances = np.abs(mass[transition.rows]) * transition.rule.weight
        chances[np.isfinite(payoff(ends))] = 0
        finite_nodes = np.flatnonzero(finite[:-1])
        if chances.sum() > NEGLIGIBLE or finite_nodes.size == 0:
            raise PayoffError(f"the payoff is not finite at x = {ends[chances.argmax()]:.3g}")

        nodes = transition.grid.nodes
        filled_in = np.interp(nodes, nodes[finite_nodes], values[finite_nodes])
        return np.append(filled_in, 0.0)  # no step lands on the last state, X₀

    def _unseen(self, terminal: Floats, edges: Floats) -> Floats:
        """By cell: the payoff's mean distance from its interpolation, over the panels of a scan."""
        grid = self.transition.grid
        all_middles = (edges[1:] + edges[:-1]) / 2
        on_grid = (all_middles > grid.nodes[0]) & (all_middles < grid.nodes[-1])
        middles = all_middles[on_grid]
        panel_widths = np.diff(edges)[on_grid]
        cells, interpolated = interpolate(grid, terminal, middles)
        payoffs = self.functional.payoff(self.transition.stepper.report(middles**2))
        gaps = np.nan_to_num(np.abs(payoffs - interpolated), posinf=0)
        cell_widths = np.diff(grid.nodes)
        shares = np.minimum(panel_widths / cell_widths[cells], 1)
        return np.bincount(cells, weights=gaps * shares, minlength=len(cell_widths)).astype(float)

    def _jumps(self, landed: Floats, terminal: Floats) -> float:
        """The error from the rule over the increment, which locates a payoff's jump only so well.

        `landed` is the mass that lands in each cell in the last block of steps.
        """
        grid = self.transition.grid
        stepper = self.transition.stepper
        noise = stepper.model.sigma * math.sqrt(stepper.dts[0]) / 2  # of one step of √X
        lows = grid.nodes[:-1]
        widths = np.diff(grid.nodes)
        steep = widths < _STEEP * grid.span
        # A jump's own cells are too narrow to show a density, so it comes from the cells around.
        densities = landed / widths.clip(max=noise)
        densities_at_jumps = np.interp(lows[steep], lows[~steep], densities[~steep])
        rises = np.abs(np.diff(terminal[:-1]))[steep]
        return float((rises * densities_at_jumps).sum() * ONE_JUMP * grid.span)

    def _pole(self, mass: Floats, terminal: Floats) -> float:
        """What lies too near a pole of the payoff for the rule over the increment to resolve."""
        grid = self.transition.grid
        chances = np.abs(mass[:-1])
        sizes = np.abs(terminal[:-1])
        crowded = np.gradient(grid.nodes) < _CROWDED * grid.span
        largest_resolved = sizes[chances > _RESOLVED].max(initial=0)
        unresolved = crowded & (chances <= _RESOLVED) & (sizes > 2 * largest_resolved)
        return float((chances * sizes)[unresolved].sum())

    def _half_discount(self) -> Floats:
        """By state, exp(−xΔ/2): its half of a step's discount by the trapezoid rule."""
        stepper = self.transition.stepper
        return np.exp(-stepper.dts[0] / 2 * stepper.report(self.transition.states))

    def _weights(self) -> Numbers:
        """By point of the rule: its chance, times the functional's weight or discount."""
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

    def _matrix(self, weights: Numbers) -> Steps:
        """The step's matrix under these weights, unless the functional brings its own steps."""
        transition = self.transition
        if self.functional.steps:
            return self.functional.steps(transition)
        return transition.plain if weights is transition.rule.weight else transition.matrix(weights)

    def _forwards(self, matrix: Steps, blocks: list[range]) -> tuple[Numbers, Floats]:
        """Carry the mass from X₀. Returns the mass at the horizon, and the visits by block."""
        mass = self.transition.start()
        visits = np.empty((len(blocks), len(mass)))
        for row, block in enumerate(blocks):
            mass, visits[row] = matrix.row_times(mass, len(block), block.start)
        return mass, visits

    def _backwards(
        self, matrix: Steps, terminal: Numbers, blocks: list[range]
    ) -> tuple[Any, _Measures]:
        """Carry the payoff's expectation back. Returns it at X₀, with what was measured of it."""
        nodes = self.transition.grid.nodes
        error_rules = self.transition.grid.error_rules
        defects = np.zeros((len(blocks), len(nodes) - 1))
        rounding = np.zeros((len(blocks), len(nodes) - 1))
        sizes = np.zeros((len(blocks), len(nodes)))
        values = terminal
        for row, block in reversed(list(enumerate(blocks))):
            history = matrix.times_column(values, len(block), block.start)
            _measure(
                nodes,
                error_rules.firsts,
                error_rules.weights,
                history[:-1],
                defects[row],
                rounding[row],
                sizes[row],
            )
            values = history[-1]
        return values[-1].item(), _Measures(defects, rounding, sizes)

    def _landed(self, visits: Floats, weights: Floats) -> Floats:
        """By block and cell, the mass that lands inside the cell."""
        landing = self.transition.landing(weights)
        cell_count = len(self.transition.grid.nodes) - 1
        landed = np.empty((len(visits), cell_count))
        for row, block_visits in enumerate(visits):
            mass, _ = landing.row_times(block_visits)
            landed[row] = mass[:cell_count]
        return landed

    def _edge(self, visits: Floats, weights: Floats, sizes: Floats, side: int) -> Edge:
        """What leaves the grid at its lower end for `side` 0, and at its upper end for −1."""
        transition = self.transition
        grid = transition.grid
        points = transition.escaping[side]
        roots = transition.roots[points]
        rows = transition.rows[points]
        distances = np.abs(roots - grid.nodes[side])
        # The payoff may keep growing out there, so far points count for more.
        growth = np.square(np.square(1 + distances / grid.span))
        # A point within an eighth of a cell from the end has hardly left, and counts for less.
        shares_outside = np.minimum(1, 8 * distances / np.diff(grid.nodes)[side])
        leaving = weights[points] * growth * shares_outside
        total_visits = visits.sum(axis=0)
        escaped_by_point = leaving * total_visits[rows]
        most_escaped = escaped_by_point.max(initial=0)
        if most_escaped == 0:
            return Edge(error=0.0, escaped=0.0, furthest=grid.nodes[side])

        leaving_by_state = np.bincount(rows, weights=leaving, minlength=len(total_visits))
        escaped_by_block = (visits * leaving_by_state).sum(axis=1)
        error = (escaped_by_block * (sizes[:, side] + self.magnitude)).sum()
        # A point that meets a millionth of the most mass is not worth widening the grid for.
        matters = escaped_by_point >= 1e-6 * most_escaped
        return Edge(
            error=float(error),
            escaped=float((total_visits * leaving_by_state).sum()),
            furthest=roots[np.argmax(distances * matters)],
        )

    def _tails(self, visits: Floats, weights: Floats, sizes: Floats) -> float:
        """The error from beyond the rule's reach, which weighs about as its outermost points do."""
        rule = self.transition.rule
        errors = []
        for points in rule.outermost:
            sizes_reached = sizes[:, rule.cell[points] + 1]
            errors.append(float((visits * weights[points] * sizes_reached).sum()))
        return 4 * sum(errors)


def _blocks(steps: int) -> list[range]:
    """The steps, cut into blocks of nearly equal length."""
    count = min(steps, max(_BLOCKS, steps // _LONGEST_BLOCK))
    ends = (np.arange(count + 1) * steps // count).tolist()
    return [range(start, stop) for start, stop in pairwise(ends)]


@np.errstate(all="ignore")  # an overflow shows in the values
def at_every_step(transition: Transition, functionals: Sequence[Functional], steps: int) -> Floats:
    """Unweighted functionals on one grid, after each number of steps from 0."""
    reported = transition.stepper.report(transition.states)
    payoffs = np.array([functional.payoff(reported) for functional in functionals])
    mass = transition.start()
    values = np.empty((len(functionals), steps + 1))
    for step in range(steps + 1):
        values[:, step] = (payoffs * mass).sum(axis=1)
        mass, _ = transition.plain.row_times(mass)
    return values


@kernel
def _measure(
    nodes: Any, firsts: Any, rules: Any, history: Any, defects: Any, rounding: Any, sizes: Any
) -> None:
    """Raise one block's `defects`, `rounding` and `sizes` to the largest in any row of `history`.

    `firsts` and `rules` are the grid's `error_rules`. A complex number's size is |real| + |imag|.
    """
    for step in range(history.shape[0]):
        values = history[step]
        for node in range(nodes.size):
            size = abs(values[node].real) + abs(values[node].imag)
            sizes[node] = max(sizes[node], size)
        for cell in range(defects.size):
            rise = values[cell + 1] - values[cell]
            slope = (abs(rise.real) + abs(rise.imag)) / (nodes[cell + 1] - nodes[cell])
            # Both the value and its place on the grid are rounded.
            cell_rounding = 4 * _EPSILON * (sizes[cell] + abs(nodes[cell]) * slope)
            rounding[cell] = max(rounding[cell], cell_rounding)
            for side in range(rules.shape[1]):
                next_term = rise * 0  # a zero that is real or complex, as the values are
                for index in range(rules.shape[2]):
                    next_term += rules[cell, side, index] * values[firsts[cell, side] + index]
                # A finer grid cannot mend rounding, so that part is counted apart.
                defect = abs(next_term.real) + abs(next_term.imag) - 4 * cell_rounding
                defects[cell] = max(defects[cell], defect)
