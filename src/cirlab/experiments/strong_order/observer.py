"""What Experiment 2 sums: each path's distance from the reference at the horizon."""

from collections.abc import Sequence

import numpy as np

from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.reference import Reference
from cirlab.simulation.brownian import BrownianPaths
from cirlab.simulation.design import Design
from cirlab.simulation.driver import Observer
from cirlab.simulation.gram import Gram, by_scheme
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun


class DistanceObserver(Observer):
    """Sums |X − reference| for each run.

    A run that is not one of the design's is the reference at twice its step. Its sums are kept
    apart, as `reference_gap`.
    """

    def __init__(self, design: Design, runs: Sequence[SchemeRun], reference: Reference) -> None:
        self._design = design
        self._reference = reference
        self._distances = {run: Gram(len(run.counts)) for run in runs}

    def draw(self, brownian: BrownianPaths) -> None:
        self._reference.draw_and_step(brownian)

    def observe(self, paths: SchemePaths) -> None:
        distances = self._distances[paths.run]
        np.abs(paths.values - self._reference.x, out=distances.values)
        distances.add(paths.count)

    def sums(self) -> Sums:
        of_schemes = {run: gram for run, gram in self._distances.items() if run.row is not None}
        sums = {"distance": by_scheme(self._design, of_schemes)}
        for run, gram in self._distances.items():
            if run.row is None:
                sums["reference_gap"] = gram.total()[np.newaxis]
        return sums
