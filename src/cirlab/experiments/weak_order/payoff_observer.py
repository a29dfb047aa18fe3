"""What Experiment 1 sums for a payoff: each path's error, with and without the hedge's gains."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.base.errors import CirlabError
from cirlab.engine.layout import LANES
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.weak_order.hedge import Hedge
from cirlab.payoffs.terminal import Terminal
from cirlab.simulation.design import Design
from cirlab.simulation.driver import Observer
from cirlab.simulation.gram import Gram, by_scheme
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun


class Hedged(NamedTuple):
    """A payoff with its `exact` value, and each run's coefficients of w² by step size."""

    payoff: Terminal
    exact: float
    hedge: Hedge
    curvatures: Mapping[SchemeRun, list[float]]


class PayoffErrorObserver(Observer):
    """Sums a payoff less its exact value."""

    def __init__(self, design: Design, hedged: Hedged) -> None:
        self._design = design
        self._hedged = hedged
        runs = list(hedged.curvatures)
        self._plain = {run: Gram(len(run.counts)) for run in runs}
        self._controlled = {run: Gram(len(run.counts)) for run in runs}
        self._accounts = {run: hedged.hedge.start(len(run.counts)) for run in runs}
        self._areas = {run: aligned(len(run.counts), LANES) for run in runs}

    def step(self, paths: SchemePaths) -> None:
        run = paths.run
        for row, block in paths.step_and_keep().items():
            steps = run.counts[row]
            curvature = self._hedged.curvatures[run][row]
            self._hedged.hedge.follow(self._accounts[run][row], block, steps, curvature)
            if self._hedged.payoff.discounted:
                self._areas[run][row] += block.area(self._design.horizon / steps)

    def observe(self, paths: SchemePaths) -> None:
        run = paths.run
        errors = self._paid(paths) - self._hedged.exact
        gains = self._accounts[run][:, 0, : paths.count]
        self._plain[run].values[:, : paths.count] = errors
        self._controlled[run].values[:, : paths.count] = errors - gains
        self._plain[run].add(paths.count)
        self._controlled[run].add(paths.count)
        # For the next batch.
        self._accounts[run] = self._hedged.hedge.start(len(run.counts))
        self._areas[run][:] = 0

    def sums(self) -> Sums:
        return {
            "plain": by_scheme(self._design, self._plain),
            "controlled": by_scheme(self._design, self._controlled),
        }

    def _paid(self, paths: SchemePaths) -> Floats:
        """Today's value of the payoff, by step size and path."""
        payoff = self._hedged.payoff
        x = paths.values[:, : paths.count]
        paid = payoff.pay(x.ravel(), self._design.model, self._design.horizon).reshape(x.shape)
        not_finite = ~np.isfinite(paid)
        if not_finite.any():
            raise CirlabError(
                f"the payoff is {paid[not_finite][0]} at x = {x[not_finite][0]:.6g}, where a path "
                f"of {paths.run.stepper.label!r} ends; define it there, or leave that scheme out"
            )
        if payoff.discounted:
            return paid * np.exp(-self._areas[paths.run][:, : paths.count])
        return paid
