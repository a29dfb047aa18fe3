"""Errors of the mean at the horizon, with and without the control variate."""

import math

from cirlab.engine.ladder import Ladder
from cirlab.engine.layout import rows_for
from cirlab.engine.normals import Normals
from cirlab.engine.tally import Sums
from cirlab.sampling.design import Design
from cirlab.sampling.ladder_paths import Climb, climbers, no_products


class Sampler:
    def __init__(self, design: Design) -> None:
        self.design, self.climbers = design, climbers(design)
        self.exact = design.model.mean(design.horizon)

    def __call__(self, chunk: int) -> Sums:
        design, paths = self.design, self.design.chunk_size(chunk)
        normals, ladder = Normals(design.seed, design.experiment, chunk), Ladder(design.counts)
        climbs = [Climb(climber, ladder, paths) for climber in self.climbers]
        scale = math.sqrt(design.horizon / ladder.counts[0])
        for tile in range(rows_for(paths)):
            for block in ladder.blocks():
                normals.fill(block, scale)
                ladder.coarsen()
                for climb in climbs:
                    climb.march(tile, normals)

        sums = {"plain": no_products(design), "controlled": no_products(design)}
        for climb in climbs:
            errors = climb.final() - self.exact
            climb.record(errors, paths, sums["plain"])
            climb.record(errors - climb.control, paths, sums["controlled"])
        return sums
