"""What Experiment 2 sums: each path's distance from the reference."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.layout import LANES
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.reference import Reference
from cirlab.simulation.brownian import BrownianPaths
from cirlab.simulation.design import Design
from cirlab.simulation.driver import Observer
from cirlab.simulation.gram import DistanceGrams, by_scheme
from cirlab.simulation.norms import ENDINGS
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun


class DistanceObserver(Observer):
    """Sums what `norm` needs of X − reference at the horizon, for each run.

    There may be several references, and `rows` holds the row of the one that each scheme uses.
    A run that is not one of the design's is the reference at twice its step. Its sums are kept
    apart, as `reference_gap`.
    """

    def __init__(
        self,
        design: Design,
        runs: Sequence[SchemeRun],
        reference: Reference,
        norm: str,
        rows: Sequence[int],
    ) -> None:
        self._design = design
        self._reference = reference
        self._norm = norm
        self._rows = {run: 0 if run.row is None else rows[run.row] for run in runs}
        self._distances = {run: DistanceGrams(norm, len(run.counts)) for run in runs}

    def draw(self, brownian: BrownianPaths) -> None:
        self._reference.draw_and_step(brownian)

    def observe(self, paths: SchemePaths) -> None:
        reference = self._reference.x[self._rows[paths.run]]
        self._distances[paths.run].add(paths.values - reference, paths.count)

    def sums(self) -> Sums:
        of_schemes = {run: grams for run, grams in self._distances.items() if run.row is not None}
        sums = {}
        for ending in ENDINGS[self._norm]:
            by_run = {run: grams.by_ending[ending] for run, grams in of_schemes.items()}
            sums[f"distance{ending}"] = by_scheme(self._design, by_run)
        for run, grams in self._distances.items():
            if run.row is None:
                sums |= grams.sums("reference_gap")
        return sums


class LargestDistanceObserver(DistanceObserver):
    """Sums the same of the largest distance at the ends of a run's own steps."""

    @cached_property
    def _largest(self) -> dict[SchemeRun, Floats]:
        """By run, step size and lane: the largest distance so far."""
        return {run: np.zeros((len(run.counts), LANES)) for run in self._rows}

    def step(self, paths: SchemePaths) -> None:
        brownian = paths.brownian
        reference = self._reference.states[self._rows[paths.run], : len(brownian.w)]
        for row, block in paths.step_and_keep().items():
            ratio = brownian.coupled.counts[0] // paths.run.counts[row]
            gaps = block.largest_gap(reference, brownian.steps.start, ratio)
            largest = self._largest[paths.run][row]
            np.maximum(largest, gaps, out=largest)

    def observe(self, paths: SchemePaths) -> None:
        largest = self._largest[paths.run]
        self._distances[paths.run].add(largest, paths.count)
        largest[:] = 0  # for the next batch
