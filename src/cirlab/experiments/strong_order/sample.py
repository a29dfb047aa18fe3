"""Distances at the horizon from a reference solution on the same Brownian path."""

import math

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.gram import Gram
from cirlab.engine.kernels import INCREMENTS
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.design import StrongOrder
from cirlab.experiments.strong_order.reflected import Reflected
from cirlab.schemes.hefter_herzwurm import HefterHerzwurm
from cirlab.simulation.coupled_paths import CoupledPaths, SchemeLevels, by_scheme, levels_by_scheme


class Sampler:
    """Call it with a chunk's number, to get the sums over that chunk's paths."""

    def __init__(self, design: StrongOrder) -> None:
        self.design, self.schemes = design, levels_by_scheme(design)
        self.fine_dt = design.horizon / design.finest_count
        self.reference = Stepper("reference", HefterHerzwurm(), design.model, [self.fine_dt])
        self.counts = list(design.counts)
        if design.reference == "reflected":
            self.counts.append(design.finest_count)
        if design.reference_is_slow:
            # The reference at twice its step shows how far from converged it is.
            self.counts.append(design.finest_count // 2)
            self.schemes.append(
                SchemeLevels(design, "reference", HefterHerzwurm(), self.counts[-1:])
            )

    def __call__(self, chunk: int) -> Sums:
        design, paths = self.design, self.design.chunk_size(chunk)
        normals, coupled = (
            Normals(design.seed, design.name, chunk),
            CoupledIncrements(self.counts),
        )
        runs = [CoupledPaths(scheme, coupled) for scheme in self.schemes]
        distances = [Gram(len(scheme.counts)) for scheme in self.schemes]
        reflected = Reflected(design, chunk) if design.reference == "reflected" else None
        truth = aligned(1, LANES)
        for left in range(paths, 0, -LANES):
            truth.fill(design.model.x0)
            for run in runs:
                run.restart()
            for block in coupled.blocks():
                if reflected:
                    normals.fill(block, math.sqrt(self.fine_dt))
                    reflected.advance(truth[0], block)
                else:
                    self._step_reference(truth, normals, coupled, block)
                coupled.coarsen()
                for run in runs:
                    run.advance(normals)
            for run, distance in zip(runs, distances, strict=True):
                np.abs(run.final() - truth, out=distance.values)
                distance.add(left)

        gap = {"reference_gap": distances.pop().total()[None]} if design.reference_is_slow else {}
        return {"distance": by_scheme(design, self.schemes[: len(distances)], distances), **gap}

    def _step_reference(
        self, x: Floats, normals: Normals, coupled: CoupledIncrements, block: Floats
    ) -> None:
        """Step the reference through `block`, and leave the sums of its increments there."""
        substeps = self.design.finest_count // coupled.counts[0]
        block[:] = 0
        self.reference.draw_and_step(
            x, normals, block, substeps, coupled.done * substeps, INCREMENTS
        )
