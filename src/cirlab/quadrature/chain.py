"""A scheme as a Markov chain, on a grid that is refined wherever the error estimate asks."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.base.errors import CirlabError, NotFiniteError
from cirlab.base.estimate import Estimate
from cirlab.engine.stepper import Stepper
from cirlab.engine.threads import stop_if_abandoned
from cirlab.model import CIR
from cirlab.quadrature import (
    DIVERGED,
    MOST_STEPS,
    BlindError,
    Functional,
    TooLargeError,
    unresolved,
)
from cirlab.quadrature.area import AreaLevels
from cirlab.quadrature.atoms import fit_for_atoms
from cirlab.quadrature.evaluation import NEGLIGIBLE, Edge, Evaluation, Trial, at_every_step
from cirlab.quadrature.grid import Grid, to_root
from cirlab.quadrature.increment_rule import (
    AREA_POINTS,
    FIRST_AREA_LEVEL,
    MOST_POINTS,
    PANELS,
    REACH,
)
from cirlab.quadrature.transition import Transition
from cirlab.schemes.base import Scheme

MOST_NODES = 4000
MOST_ROUNDS = 24
MOST_WIDENINGS = 10

# No finer grid is tried once a pass over the steps takes this many multiplications.
_MOST_WORK = 3e8
_FIRST_CELLS = 40

# A payoff that is flat on the grid may not be flat beyond it, so no more mass than this may leave.
_ESCAPED = 1e-7
# Each edge may use this share of the error allowed.
_EDGE_SHARE = 1 / 8
# The cells that are left uncut may together use this share of it.
_UNCUT_SHARE = 0.3
# An expectation diverges if this share of it still lies outside the widest grid.
_DIVERGENT_SHARE = 0.01
# More rounding than this share of a payoff's size comes from a pole, and is not excused.
_MOST_ROUNDING = 1e-6
# A scheme fails if this much mass meets a value that is not finite: a large sample would.
_FAILING_MASS = 1000 * NEGLIGIBLE


class Chain:
    """`steps` steps of `scheme` to `horizon`. The scheme must draw no numbers of its own."""

    def __init__(self, model: CIR, scheme: Scheme, horizon: float, steps: int) -> None:
        if steps > MOST_STEPS:
            raise CirlabError(f"quadrature takes at most {MOST_STEPS:,} steps, not {steps:,}")
        self.model = model
        self.scheme = scheme
        self.horizon = horizon
        self.steps = steps
        self.dt = horizon / steps
        self.stepper = Stepper(scheme.method, scheme, model, [self.dt])

    @property
    def noise(self) -> float:
        """The standard deviation of one step of √X."""
        return self.model.sigma * math.sqrt(self.model.psi(self.dt)) / 2

    @property
    def spread(self) -> float:
        """About the standard deviation of √X at the horizon."""
        return self.model.sigma * math.sqrt(self.model.psi(self.horizon)) / 2

    def first_grid(self, kinks: Iterable[float] = ()) -> Grid:
        """The band that the model's law visits. √X has Gaussian tails about its mean."""
        roots = (math.sqrt(self.model.x0), math.sqrt(self.model.mean(self.horizon)))
        # A band of almost no width would leave the nodes apart only by rounding.
        margin = max((REACH + 0.5) * self.spread, 1e-9 * max(roots))
        low = max(min(roots) - margin, 0)
        high = max(roots) + margin
        nodes = np.linspace(low, high, _FIRST_CELLS + 1)
        if low == 0:
            nodes = self._with_nodes_near_zero(nodes)
        return Grid(nodes, kinks=to_root(np.array(list(kinks), float)).tolist())

    def _with_nodes_near_zero(self, nodes: Floats) -> Floats:
        """`nodes` that start at zero, with more beside it, and below it if the state has a sign."""
        # Schemes differ most within a step's noise of zero.
        first_width = nodes[1]
        halvings = np.clip(math.ceil(math.log2(2 * first_width / self.noise)), 0, 6)
        halved_widths = np.ldexp(first_width, -np.arange(halvings + 1))
        nodes = np.union1d(nodes, halved_widths)
        if self.scheme.signed_state:
            depth = max(1.5 * REACH * self.noise, nodes[1])
            nodes = np.union1d(nodes, -nodes[nodes <= depth])
        return nodes

    def on(
        self,
        grid: Grid,
        panels: int = PANELS,
        area_level: int = FIRST_AREA_LEVEL,
        states: Floats | None = None,
    ) -> Transition:
        """One step on this grid, from its nodes or from other `states`."""
        stop_if_abandoned()
        starts = grid.states if states is None else states
        return Transition(self.stepper, grid, states=starts, panels=panels, area_level=area_level)

    @cached_property
    def first(self) -> Transition:
        """One step on the first grid, where several payoffs may start."""
        return self.on(self.first_grid())

    def expect(self, functional: Functional) -> Estimate:
        """One functional, from a first grid that suits the shape of its payoff."""
        shape = functional.shape
        if not shape:
            return self._solve_one(functional, self.first)
        first = self.on(self.first_grid(shape.kinks)) if shape.kinks else self.first
        if self.steps > 1:
            starts = fit_for_atoms(first, on=self.on, steps=self.steps, shape=shape)
        else:
            starts = [first]
        estimate, *checks = [self._solve_one(functional, start) for start in starts]
        # An atom meets the error of a single cell, whose estimate may be small by chance. Two grids
        # may err to the same side, so their difference is doubled.
        for check in checks:
            gap = 2 * abs(check.value - estimate.value)
            if gap > estimate.error:
                accurate = gap <= functional.accuracy.at(estimate.value)
                widened = estimate._replace(error=gap)
                return widened if accurate else unresolved(widened)
        return estimate

    def _solve_one(self, functional: Functional, start: Transition) -> Estimate:
        (estimate,), _ = self.solve([functional], start)
        return estimate

    def curves(
        self, functionals: Sequence[Functional], transition: Transition | None = None
    ) -> tuple[Floats, list[Estimate]]:
        """Unweighted functionals at each step from 0, with an error that holds for all steps."""
        for_all_steps = [functional._replace(every_step=True) for functional in functionals]
        estimates, transition = self.solve(for_all_steps, transition)
        values = at_every_step(transition, functionals, self.steps)
        has_no_value = [math.isnan(estimate.value) for estimate in estimates]
        values[has_no_value] = math.nan
        return values, estimates

    def solve(
        self,
        functionals: Sequence[Functional],
        transition: Transition | None = None,
        most_points: int = MOST_POINTS,
    ) -> tuple[list[Estimate], Transition]:
        """Refine until each functional is accurate enough, or the rule has `most_points`.

        That limit counts for each point of a Lévy area. Returns the best grid's transition too.
        """
        start = transition or self.first
        if not self.stepper.uses_area:
            return self._refine_grid(functionals, start, most_points)
        # The grid and the rule over the area may each use half of the error allowed.
        halved = [
            functional._replace(accuracy=functional.accuracy.halved()) for functional in functionals
        ]
        levels = AreaLevels(halved, self.on, self.steps)
        # Too few points in the area would give the solution false kinks, for the grid to chase.
        _, start = levels.refine(estimates=None, transition=start)
        most_with_area = min(most_points * AREA_POINTS[start.area_level], MOST_POINTS)
        estimates, refined = self._refine_grid(halved, start, most_with_area)
        return levels.refine(estimates, refined)

    def _refine_grid(
        self, functionals: Sequence[Functional], transition: Transition, most_points: int
    ) -> tuple[list[Estimate], Transition]:
        """Split and widen the grid, round by round. Returns what the best round found."""
        widenings = 0
        best: list[Evaluation] = []
        best_shortfall = math.inf
        histories: list[list[Trial]] = [[] for _ in functionals]
        with np.errstate(all="ignore"):  # an overflow is reported as a divergence
            for _ in range(MOST_ROUNDS):
                latest = [
                    Evaluation(transition, functional, self.steps) for functional in functionals
                ]
                for evaluation, history in zip(latest, histories, strict=True):
                    evaluation.calibrate(history)
                    history.append(Trial(evaluation.value, bound=evaluation.cells.sum()))
                shortfall = max(map(_shortfall, latest))
                if not best or shortfall <= best_shortfall:
                    best = latest
                    best_shortfall = shortfall
                all_finite = all(math.isfinite(evaluation.error) for evaluation in latest)
                if shortfall <= 1 or not all_finite:
                    break

                grid = transition.grid.split(_parts(latest))
                wider_ends = _wider_ends(latest) if widenings < MOST_WIDENINGS else None
                if wider_ends:
                    grid = grid.widened(*wider_ends)
                    widenings += 1
                if not self._may_move_to(grid, transition, most_points):
                    break
                try:
                    transition = self.on(grid, transition.panels, transition.area_level)
                except TooLargeError:
                    break
        return list(map(self._estimate, best, latest)), best[0].transition

    def _may_move_to(self, grid: Grid, current: Transition, most_points: int) -> bool:
        """Whether `grid` has more nodes than the current one, and another round is affordable."""
        work = self.steps * len(current.plain.values)
        return (
            len(current.grid.nodes) < len(grid.nodes) <= MOST_NODES
            and work <= _MOST_WORK
            and 2 * len(current.rows) <= most_points
        )

    def _estimate(self, best: Evaluation, last: Evaluation) -> Estimate:
        """The best grid's estimate. The last grid is the widest, and may show trouble it hides."""
        if last.lost.sum() > _FAILING_MASS:
            states = last.transition.states
            # Interpolation puts mass on the node at zero, though no path need land just there.
            only_at_zero = last.lost[states != 0].sum() <= _FAILING_MASS
            error_class = BlindError if only_at_zero else NotFiniteError
            raise error_class(
                f"scheme {self.scheme.method!r} returned a value that is not finite "
                f"(Δ = {self.dt:g}) from the state x = {states[last.lost.argmax()]:.3g}"
            )
        accurate = _shortfall(best) <= 1
        if not accurate and _diverges(last):
            return DIVERGED
        estimate = Estimate(best.value, best.error)
        if not accurate:
            estimate = unresolved(estimate)
        return estimate.not_negative() if best.never_negative else estimate


def _allowed(evaluation: Evaluation) -> float:
    """The error that is allowed. No grid can do better than rounding, so that much always is."""
    functional = evaluation.functional
    rounding = evaluation.rounding
    if functional.shape:
        payoff_size = evaluation.magnitude + functional.shape.height
        rounding = min(rounding, _MOST_ROUNDING * payoff_size)
    return max(functional.accuracy.at(evaluation.value), 2 * rounding, 1e-300)


def _leaks(edge: Edge, allowed: float) -> bool:
    """Whether so much leaves the grid at this edge that it should be widened."""
    return edge.error > _EDGE_SHARE * allowed or edge.escaped > _ESCAPED


def _shortfall(evaluation: Evaluation) -> float:
    """How many times too large the error or the escaped mass is. At 1 or less, the grid will do."""
    error_ratio = evaluation.error / _allowed(evaluation)
    escape_ratio = max(edge.escaped for edge in evaluation.edges) / _ESCAPED
    return max(error_ratio, escape_ratio) if math.isfinite(evaluation.error) else math.inf


def _diverges(evaluation: Evaluation) -> bool:
    """Whether too much of the expectation lies beyond the grid and the rule for it to be finite."""
    outside = sum(edge.error for edge in evaluation.edges) + evaluation.tails
    is_small = outside <= max(_DIVERGENT_SHARE * evaluation.magnitude, _allowed(evaluation))
    return not is_small or any(edge.escaped > 1 for edge in evaluation.edges)


def _parts(evaluations: Sequence[Evaluation]) -> Integers:
    """Into how many parts to cut each cell."""
    # By cell: its share of the error allowed, summed over the functionals. `trust` is the part of
    # a cell's bound that is taken to be true error.
    shares = [
        evaluation.trust * evaluation.cells / _allowed(evaluation) for evaluation in evaluations
    ]
    errors: Floats = np.sum(shares, axis=0)
    rising = np.sort(errors)
    # The cells that together stay well inside the allowance are left alone.
    largest_uncut = rising[np.cumsum(rising) <= _UNCUT_SHARE].max(initial=0)
    # So are those with under a ten-thousandth of the worst cell's error.
    to_cut = errors > max(largest_uncut, 1e-4 * rising[-1])
    # Where the solution is smooth, halving a cell divides its error by 64. A cell is quartered if
    # that would leave it above an equal share, among those that are cut, of half the allowance.
    parts = np.where(errors * to_cut.sum() > 64 / 2, 4, 2)

    grid = evaluations[0].transition.grid
    # In a narrower cell than this, new nodes would be apart only by rounding.
    least_widths = 1e-11 * np.abs(grid.nodes[1:]) + 1e-14 * grid.span
    to_cut &= np.diff(grid.nodes) > least_widths
    added_nodes = (parts - 1)[to_cut].sum()
    if len(grid.nodes) + added_nodes > MOST_NODES / 2:
        parts[:] = 2  # so near the limit on nodes, the grid grows more slowly
    return np.where(to_cut, parts, 1)


def _wider_ends(evaluations: Sequence[Evaluation]) -> tuple[float, float] | None:
    """New ends for the grid, if too much leaves it."""
    # How far the mass goes, for each functional that leaks at that end.
    below = []
    above = []
    for evaluation in evaluations:
        allowed = _allowed(evaluation)
        if _leaks(evaluation.edges.lower, allowed):
            below.append(evaluation.edges.lower.furthest)
        if _leaks(evaluation.edges.upper, allowed):
            above.append(evaluation.edges.upper.furthest)
    if not below and not above:
        return None

    grid = evaluations[0].transition.grid
    margin = grid.span / 2
    low = float(grid.nodes[0])
    high = float(grid.nodes[-1])
    if below:
        lowest = min(below)
        # A scheme need not be defined below zero, so the grid goes there only if the scheme does.
        low = 1.6 * lowest if lowest < 0 else max(lowest - margin, 0)
    if above:
        high = max(above) + margin
    return low, high
