"""A scheme as a Markov chain, on a grid that is refined wherever the error estimate asks."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.base.errors import CirlabError, NotFiniteError
from cirlab.engine.stepper import Stepper
from cirlab.engine.threads import stop_if_abandoned
from cirlab.model import CIR
from cirlab.quadrature import (
    DIVERGES,
    MOST_STEPS,
    UNRESOLVED,
    BlindError,
    Estimate,
    Functional,
    TooLargeError,
)
from cirlab.quadrature.area import AreaLevels
from cirlab.quadrature.atoms import fit_for_atoms
from cirlab.quadrature.evaluation import NEGLIGIBLE, Evaluation, at_every_step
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
# Of the error allowed, each edge may use the first share, and the cells left uncut the second.
_EDGE_SHARE, _UNCUT_SHARE = 1 / 8, 0.3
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
        self.model, self.scheme, self.horizon, self.steps = model, scheme, horizon, steps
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
        model = self.model
        roots = math.sqrt(model.x0), math.sqrt(model.mean(self.horizon))
        # A band of almost no width would leave the nodes apart only by rounding.
        margin = max((REACH + 0.5) * self.spread, 1e-9 * max(roots))
        low, high = max(min(roots) - margin, 0), max(roots) + margin
        nodes = np.linspace(low, high, _FIRST_CELLS + 1)
        if low == 0:
            # Schemes differ most within a step's noise of zero.
            halvings = np.clip(math.ceil(math.log2(2 * nodes[1] / self.noise)), 0, 6)
            nodes = np.union1d(nodes, np.ldexp(nodes[1], -np.arange(halvings + 1)))
            if self.scheme.signed_state:
                nodes = np.union1d(nodes, -nodes[nodes <= max(1.5 * REACH * self.noise, nodes[1])])
        return Grid(nodes, to_root(np.array(list(kinks), float)).tolist())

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
        return Transition(self.stepper, grid, starts, panels, area_level)

    @cached_property
    def first(self) -> Transition:
        """One step on the first grid, where several payoffs may start."""
        return self.on(self.first_grid())

    def expect(self, functional: Functional) -> Estimate:
        """One functional, from a first grid that suits the shape of its payoff."""
        if not (shape := functional.shape):
            return self.solve([functional])[0][0]
        first = self.on(self.first_grid(shape.kinks)) if shape.kinks else self.first
        starts = fit_for_atoms(first, self.on, self.steps, shape) if self.steps > 1 else [first]
        found, *others = (self.solve([functional], start)[0][0] for start in starts)
        # An atom meets the error of a single cell, whose estimate may be small by chance. Two grids
        # may err to the same side, so their difference is doubled.
        for other in others:
            if (gap := 2 * abs(other.value - found.value)) > found.error:
                enough = gap <= functional.accuracy.at(found.value)
                return Estimate(found.value, gap, found.note if enough else UNRESOLVED)
        return found

    def curves(
        self, functionals: Sequence[Functional], transition: Transition | None = None
    ) -> tuple[Floats, list[Estimate]]:
        """Unweighted functionals at each step from 0, with an error that holds for all steps."""
        every = [functional._replace(every_step=True) for functional in functionals]
        estimates, transition = self.solve(every, transition)
        values = at_every_step(transition, functionals, self.steps)
        values[[math.isnan(estimate.value) for estimate in estimates]] = math.nan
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
        halved = [each._replace(accuracy=each.accuracy.halved()) for each in functionals]
        levels = AreaLevels(halved, self.on, self.steps)
        # Too few points in the area would give the solution false kinks, for the grid to chase.
        start = levels.refine(None, start)[1]
        most_points = min(most_points * AREA_POINTS[start.area_level], MOST_POINTS)
        return levels.refine(*self._refine_grid(halved, start, most_points))

    def _refine_grid(
        self, functionals: Sequence[Functional], transition: Transition, most_points: int
    ) -> tuple[list[Estimate], Transition]:
        widenings = 0
        best: tuple[float, list[Evaluation]] | None = None
        history: list[list[tuple[complex, float]]] = [[] for _ in functionals]
        with np.errstate(all="ignore"):  # an overflow is reported as a divergence
            for _ in range(MOST_ROUNDS):
                found = [Evaluation(transition, each, self.steps) for each in functionals]
                for evaluation, coarser in zip(found, history, strict=True):
                    evaluation.calibrate(coarser)
                    coarser.append((evaluation.value, evaluation.cells.sum()))
                shortfall = max(map(_shortfall, found))
                if best is None or shortfall <= best[0]:
                    best = shortfall, found
                if shortfall <= 1 or not all(math.isfinite(each.error) for each in found):
                    break
                grid = transition.grid.split(_parts(found))
                if widenings < MOST_WIDENINGS and (ends := _wider(found)):
                    grid, widenings = grid.widened(*ends), widenings + 1
                work = self.steps * len(transition.plain.values)
                grown = len(transition.grid.nodes) < len(grid.nodes) <= MOST_NODES
                if not grown or work > _MOST_WORK or 2 * len(transition.rows) > most_points:
                    break
                try:
                    transition = self.on(grid, transition.panels, transition.area_level)
                except TooLargeError:
                    break
        assert best is not None
        estimates = [self._estimate(*pair) for pair in zip(best[1], found, strict=True)]
        return estimates, best[1][0].transition

    def _estimate(self, best: Evaluation, last: Evaluation) -> Estimate:
        """The last grid is the widest, and may show trouble that the best one hides."""
        if last.lost.sum() > _FAILING_MASS:
            states = last.transition.states
            # Interpolation puts mass on the node at zero, though no path need land just there.
            only_at_zero = last.lost[states != 0].sum() <= _FAILING_MASS
            raise (BlindError if only_at_zero else NotFiniteError)(
                f"scheme {self.scheme.method!r} returned a value that is not finite "
                f"(Δ = {self.dt:g}) from the state x = {states[last.lost.argmax()]:.3g}"
            )
        enough = _shortfall(best) <= 1
        if not enough and _diverges(last):
            return Estimate(math.nan, math.inf, DIVERGES)
        found = Estimate(best.value, best.error, "" if enough else UNRESOLVED)
        return found.not_negative() if best.never_negative else found


def _allowed(found: Evaluation) -> float:
    """No grid can do better than rounding, so that much is always allowed."""
    rounding, shape = found.rounding, found.functional.shape
    if shape:
        rounding = min(rounding, _MOST_ROUNDING * (found.magnitude + shape.height))
    return max(found.functional.accuracy.at(found.value), 2 * rounding, 1e-300)


def _leaks(found: Evaluation, side: int) -> bool:
    edge = found.edges[side]
    return edge.error > _EDGE_SHARE * _allowed(found) or edge.escaped > _ESCAPED


def _shortfall(found: Evaluation) -> float:
    """How many times too large the error is. At 1 or less, the grid is good enough."""
    ratio = max(found.error / _allowed(found), max(e.escaped for e in found.edges) / _ESCAPED)
    return ratio if math.isfinite(found.error) else math.inf


def _diverges(found: Evaluation) -> bool:
    outside = sum(edge.error for edge in found.edges) + found.tails
    small = outside <= max(_DIVERGENT_SHARE * found.magnitude, _allowed(found))
    return not small or any(edge.escaped > 1 for edge in found.edges)


def _parts(found: Sequence[Evaluation]) -> Integers:
    """Into how many parts to cut each cell."""
    errors: Floats = np.sum([each.trust * each.cells / _allowed(each) for each in found], axis=0)
    rising = np.sort(errors)
    # The cells that together stay well inside the allowance are left alone.
    kept = rising[np.cumsum(rising) <= _UNCUT_SHARE].max(initial=0)
    # So are those with under a ten-thousandth of the worst cell's error.
    cut = errors > max(kept, 1e-4 * rising[-1])
    # Where the solution is smooth, halving a cell gains a factor of 64.
    parts = np.where(errors * cut.sum() > 32, 4, 2)
    grid = found[0].transition.grid
    nodes = grid.nodes
    # In a narrower cell than this, new nodes would be apart only by rounding.
    cut &= np.diff(nodes) > 1e-11 * np.abs(nodes[1:]) + 1e-14 * grid.span
    if len(nodes) + (parts - 1)[cut].sum() > MOST_NODES / 2:
        parts[:] = 2
    return np.where(cut, parts, 1)


def _wider(found: Sequence[Evaluation]) -> tuple[float, float] | None:
    """New ends for the grid, if too much leaves it."""
    grid = found[0].transition.grid
    low, high, half = float(grid.nodes[0]), float(grid.nodes[-1]), grid.span / 2
    if below := [each.edges[0].furthest for each in found if _leaks(each, 0)]:
        # A scheme need not be defined below zero, so the grid goes there only if the scheme does.
        low = 1.6 * min(below) if min(below) < 0 else max(min(below) - half, 0)
    if above := [each.edges[1].furthest for each in found if _leaks(each, 1)]:
        high = max(above) + half
    return (low, high) if below or above else None
