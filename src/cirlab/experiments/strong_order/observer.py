"""What Experiment 2 sums: each path's distance from the reference at the horizon."""

from collections.abc import Sequence

import numpy as np

from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.reference import Reference
from cirlab.simulation.brownian import BrownianPaths
from cirlab.simulation.design import Design
from cirlab.simulation.driver import Observer
from cirlab.simulation.gram import Gram, by_scheme
from cirlab.simulation.norms import ENDINGS, summands
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun


class DistanceObserver(Observer):
    """Sums what `norm` needs of X − reference, for each run.

    A run that is not one of the design's is the reference at twice its step. Its sums are kept
    apart, as `reference_gap`.
    """

    def __init__(
        self, design: Design, runs: Sequence[SchemeRun], reference: Reference, norm: str
    ) -> None:
        self._design = design
        self._reference = reference
        self._norm = norm
        # By the ending of the sums' name, and then by run.
        self._grams = {}
        for ending in ENDINGS[norm]:
            self._grams[ending] = {run: Gram(len(run.counts)) for run in runs}

    def draw(self, brownian: BrownianPaths) -> None:
        self._reference.draw_and_step(brownian)

    def observe(self, paths: SchemePaths) -> None:
        for ending, values in summands(self._norm, paths.values - self._reference.x).items():
            gram = self._grams[ending][paths.run]
            gram.values[:] = values
            gram.add(paths.count)

    def sums(self) -> Sums:
        sums = {}
        for ending, grams in self._grams.items():
            of_schemes = {run: gram for run, gram in grams.items() if run.row is not None}
            sums[f"distance{ending}"] = by_scheme(self._design, of_schemes)
            for run, gram in grams.items():
                if run.row is None:
                    sums[f"reference_gap{ending}"] = gram.total()[np.newaxis]
        return sums
