"""Strong errors without a reference: the distance between a path and itself at half the step."""

from dataclasses import dataclass

import numpy as np

from cirlab.engine.tree_sum import Sums
from cirlab.simulation.design import Design, Sampler
from cirlab.simulation.driver import Driver, Observer
from cirlab.simulation.gram import DistanceGrams
from cirlab.simulation.norms import MEAN
from cirlab.simulation.scheme_paths import SchemePaths, scheme_runs


@dataclass(frozen=True)
class Halvings(Design):
    """One scheme at step counts that double, on common Brownian paths."""

    name = "regimes"

    norm: str = MEAN

    def sampler(self) -> Sampler:
        driver = Driver(self, scheme_runs(self), self.counts)
        return lambda chunk: driver.sums_over(chunk, GapObserver(self))


class GapObserver(Observer):
    """Sums the distance at the horizon between each step size and the next."""

    def __init__(self, design: Halvings) -> None:
        self._gaps = DistanceGrams(design.norm, levels=len(design.counts) - 1)

    def observe(self, paths: SchemePaths) -> None:
        self._gaps.add(np.diff(paths.values, axis=0), paths.count)

    def sums(self) -> Sums:
        return self._gaps.sums("gaps")
