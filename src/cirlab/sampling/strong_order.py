"""Distances at the horizon from a reference solution on the same Brownian path."""

import math

import numpy as np

from cirlab.arrays import Floats, aligned
from cirlab.engine.gram import Gram
from cirlab.engine.ladder import Ladder
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.tally import Sums
from cirlab.engine.walker import Walker
from cirlab.sampling.design import Design
from cirlab.sampling.ladder_paths import Climb, Climber, by_scheme, climbers
from cirlab.sampling.reflected import Reflected
from cirlab.schemes.hefter_herzwurm import HefterHerzwurm


class Sampler:
    def __init__(self, design: Design) -> None:
        self.design, self.climbers = design, climbers(design)
        self.fine_dt = design.horizon / design.reference_count
        self.reference = Walker("reference", HefterHerzwurm(), design.model, [self.fine_dt])
        self.counts = list(design.counts)
        if design.reference == "reflected":
            self.counts.append(design.reference_count)
        if design.reference_is_slow:
            # The reference at twice its step shows how far from converged it is.
            self.counts.append(design.reference_count // 2)
            self.climbers.append(Climber(design, "reference", HefterHerzwurm(), self.counts[-1:]))

    def __call__(self, chunk: int) -> Sums:
        design, paths = self.design, self.design.chunk_size(chunk)
        normals, ladder = Normals(design.seed, design.experiment, chunk), Ladder(self.counts)
        climbs = [Climb(climber, ladder) for climber in self.climbers]
        distances = [Gram(len(climber.counts)) for climber in self.climbers]
        reflected = Reflected(design, chunk) if design.reference == "reflected" else None
        truth = aligned(1, LANES)
        for left in range(paths, 0, -LANES):
            truth.fill(design.model.x0)
            for climb in climbs:
                climb.restart()
            for block in ladder.blocks():
                if reflected:
                    normals.fill(block, math.sqrt(self.fine_dt))
                    reflected.advance(truth[0], block)
                else:
                    self._drive_reference(truth, normals, ladder, block)
                ladder.coarsen()
                for climb in climbs:
                    climb.march(normals)
            for climb, distance in zip(climbs, distances, strict=True):
                np.abs(climb.final() - truth, out=distance.values)
                distance.add(left)

        gap = {"reference_gap": distances.pop().total()[None]} if design.reference_is_slow else {}
        return {"distance": by_scheme(design, self.climbers[: len(distances)], distances), **gap}

    def _drive_reference(self, x: Floats, normals: Normals, ladder: Ladder, block: Floats) -> None:
        """Step the reference through `block`, and leave the sums of its increments there."""
        substeps = self.design.reference_count // ladder.counts[0]
        block[:] = 0
        self.reference.drive(x, normals, block, substeps, ladder.done * substeps)
