"""Errors of the mean at the horizon, with and without the control variate."""

import math

import numpy as np

from cirlab.engine.gram import Gram
from cirlab.engine.ladder import Ladder
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.tally import Sums
from cirlab.sampling.design import Design
from cirlab.sampling.ladder_paths import Climb, by_scheme, climbers


class Sampler:
    def __init__(self, design: Design) -> None:
        self.design, self.climbers = design, climbers(design)
        self.exact = design.model.mean(design.horizon)

    def __call__(self, chunk: int) -> Sums:
        design, paths = self.design, self.design.chunk_size(chunk)
        normals, ladder = Normals(design.seed, design.experiment, chunk), Ladder(design.counts)
        climbs = [Climb(climber, ladder) for climber in self.climbers]
        plain, controlled = ([Gram(len(each.counts)) for each in self.climbers] for _ in range(2))
        scale = math.sqrt(design.horizon / ladder.counts[0])
        for left in range(paths, 0, -LANES):
            for climb in climbs:
                climb.restart()
            for block in ladder.blocks():
                normals.fill(block, scale)
                ladder.coarsen()
                for climb in climbs:
                    climb.march(normals)
            for climb, errors, residuals in zip(climbs, plain, controlled, strict=True):
                np.subtract(climb.final(), self.exact, out=errors.values)
                np.subtract(errors.values, climb.control, out=residuals.values)
                errors.add(left)
                residuals.add(left)
        return {
            "plain": by_scheme(design, self.climbers, plain),
            "controlled": by_scheme(design, self.climbers, controlled),
        }
