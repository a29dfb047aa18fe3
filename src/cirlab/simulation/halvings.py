"""Strong errors without a reference: the distance between a path and itself at half the step."""

from dataclasses import dataclass

import numpy as np

from cirlab.engine.layout import LANES
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.design import Design, Sampler
from cirlab.simulation.driver import Driver, Observer
from cirlab.simulation.gram import DistanceGrams
from cirlab.simulation.norms import FINAL, MEAN, PATH
from cirlab.simulation.scheme_paths import SchemePaths, scheme_runs


@dataclass(frozen=True)
class Halvings(Design):
    """One scheme at step counts that double, on common Brownian paths."""

    name = "regimes"

    norm: str = MEAN
    over: str = FINAL

    def sampler(self) -> Sampler:
        driver = Driver(self, scheme_runs(self), self.counts)
        observer = LargestGapObserver if self.over == PATH else GapObserver
        return lambda chunk: driver.sums_over(chunk, observer(self))


class GapObserver(Observer):
    """Sums the distance at the horizon between each step size and the next."""

    def __init__(self, design: Halvings) -> None:
        self._gaps = DistanceGrams(design.norm, levels=len(design.counts) - 1)

    def observe(self, paths: SchemePaths) -> None:
        self._gaps.add(np.diff(paths.values, axis=0), paths.count)

    def sums(self) -> Sums:
        return self._gaps.sums("gaps")


class LargestGapObserver(GapObserver):
    """Sums the largest such distance at the ends of the longer steps."""

    def __init__(self, design: Halvings) -> None:
        super().__init__(design)
        self._largest = np.zeros((len(design.counts) - 1, LANES))

    def step(self, paths: SchemePaths) -> None:
        blocks = paths.step_and_keep()
        for row, largest in enumerate(self._largest):
            if row in blocks:
                finer = blocks[row + 1]
                gaps = blocks[row].largest_gap(finer.values[1:], finer.steps.start, ratio=2)
                np.maximum(largest, gaps, out=largest)

    def observe(self, paths: SchemePaths) -> None:
        self._gaps.add(self._largest, paths.count)
        self._largest[:] = 0  # for the next batch
