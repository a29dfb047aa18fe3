"""What is summed: each path's distance from the reference, and its number of steps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.adaptive import AdaptiveStepper, TreePaths
from cirlab.engine.brownian_tree import tree_key
from cirlab.engine.layout import AREA_SCALE
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_work import COARSER, root_count
from cirlab.schemes.base import Scheme
from cirlab.simulation.chunks import spans
from cirlab.simulation.design import Design
from cirlab.simulation.gram import products_of
from cirlab.simulation.norms import summands

# The roots whose noise is held at once. It changes which number meets which path.
_BLOCK_ROOTS = 16


class _Run(NamedTuple):
    """One scheme at one Δ, in the trees of so many `roots`."""

    stepper: AdaptiveStepper
    roots: int


class _Ends(NamedTuple):
    """By path: the value at the horizon, and the steps that it took to get there."""

    x: Floats
    steps: Floats


class WorkSampler:
    """The compiled runs of a design. It keeps no state, so threads may share it."""

    def __init__(
        self, design: Design, norm: str, reference: Scheme, reference_counts: Mapping[int, int]
    ) -> None:
        """`reference_counts` are the `reference`'s steps before it adapts, by number of roots."""
        self._norm = norm
        self._design = design
        # By the place of the scheme and that of the step size.
        self._runs = {}
        for row, (label, scheme) in enumerate(design.schemes.items()):
            for column in np.flatnonzero(design.applicable[row]).tolist():
                self._runs[row, column] = self._run(label, scheme, design.counts[column])
        # By the number of roots.
        self._references = {}
        self._coarser_references = {}
        for roots, count in reference_counts.items():
            self._references[roots] = self._run("reference", reference, count)
            self._coarser_references[roots] = self._run("reference", reference, count // COARSER)
        runs = [*self._runs.values(), *self._references.values()]
        self._levels = max(run.stepper.levels for run in runs)

    def sums_over(self, chunk: int) -> Sums:
        """The totals of `Gram`s over one chunk.

        `distance` has one for each scheme, over its distances by Δ and then its steps by Δ.
        `reference_gap` has one, over the coarser reference's distances by the number of roots.
        """
        design = self._design
        count = design.chunk_size(chunk)
        paths = TreePaths(count, self._levels)
        references = {}
        reference_gaps = np.empty((len(self._references), count))
        for place, roots in enumerate(self._references):
            references[roots] = self._ends(self._references[roots], chunk, paths).x
            coarser = self._ends(self._coarser_references[roots], chunk, paths)
            reference_gaps[place] = coarser.x - references[roots]

        gaps = np.zeros((len(design.schemes), len(design.counts), count))
        steps = np.zeros_like(gaps)
        for cell, run in self._runs.items():
            ends = self._ends(run, chunk, paths)
            gaps[cell] = ends.x - references[run.roots]
            steps[cell] = ends.steps

        sums = {}
        for ending, values in summands(self._norm, reference_gaps).items():
            sums[f"reference_gap{ending}"] = products_of(values)[np.newaxis]
        by_ending = summands(self._norm, gaps)
        by_ending[""] = np.concatenate([by_ending[""], steps], axis=1)
        for ending, values in by_ending.items():
            sums[f"distance{ending}"] = np.array([products_of(rows) for rows in values])
        return sums

    def _run(self, label: str, scheme: Scheme, count: int) -> _Run:
        """A scheme whose Δ is the horizon over `count`."""
        roots = root_count(count)
        stepper = AdaptiveStepper(
            label=label,
            scheme=scheme,
            model=self._design.model,
            root_dts=[self._design.horizon / roots],
            first_level=(count // roots).bit_length() - 1,
        )
        return _Run(stepper, roots)

    def _ends(self, run: _Run, chunk: int, paths: TreePaths) -> _Ends:
        """Take a chunk's paths to the horizon. All runs with the same roots meet the same noise."""
        design = self._design
        count = design.chunk_size(chunk)
        normals = design.normals(chunk, run.roots)
        key = tree_key(design.seed, design.name, chunk, run.roots)
        deviation = (design.horizon / run.roots) ** 0.5
        rows = min(run.roots, _BLOCK_ROOTS)
        w = aligned(rows, design.chunk_paths)
        areas = aligned(rows, design.chunk_paths)
        kept = aligned(2, rows, design.chunk_paths)

        paths.start(np.full(count, design.model.x0), numbers=np.arange(count))
        for block in spans(run.roots, rows):
            normals.fill(w, deviation)
            normals.fill(areas, AREA_SCALE * deviation)
            run.stepper.step_trees(paths, key, w[: len(block)], areas[: len(block)], kept)
        x, steps = kept[:, len(block) - 1, :count]
        return _Ends(x, steps)
