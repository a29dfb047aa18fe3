"""Paths at some fixings, by several schemes and step sizes on common noise.

They all share the Brownian path of X, and one normal for each period between fixings. Each still
has exactly the law that the simulators give it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.base.errors import NotApplicableError
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.periods import PeriodFactor, PeriodNoise, PeriodStepper
from cirlab.model import CIR
from cirlab.schemes.base import Scheme
from cirlab.simulation.merged_grid import MergedGrid

#: Makes the factor for a scheme, a model, the periods' lengths and the step size in each period.
FactorMaker = Callable[[Scheme, CIR, Floats, list[float]], PeriodFactor]

# A chunk holds its whole Brownian paths, so it has fewer paths if they have many steps.
_CHUNK_PATHS = 2048
_CHUNK_VALUES = 2**22
_MOST_STEPS = 2**17


class CoupledPaths:
    """The noise that runs on any of these `grids` share. Threads may share it too.

    A grid holds the number of equal steps in each period, and `lengths` are those of the periods.
    A chunk's noise depends on the seed and the grids, and not on which runs meet it.
    """

    def __init__(self, model: CIR, lengths: Floats, grids: Sequence[Integers], seed: int) -> None:
        _require_few_steps(grids)
        self._model = model
        self._seed = seed
        self._lengths = lengths
        self._merged = MergedGrid(lengths, grids)
        #: Paths that share one random stream and form one unit of work. It is a power of two.
        self.chunk_paths = _CHUNK_PATHS
        steps = len(self._merged.dts)
        while self.chunk_paths > LANES and self.chunk_paths * steps > _CHUNK_VALUES:
            self.chunk_paths //= 2

    def noise(self, chunk: int, with_areas: bool) -> PeriodNoise:
        """What drives a whole chunk. Lévy areas are drawn only if they are wanted."""
        rows = self.chunk_paths // LANES
        normals = Normals(self._seed, "fixings", chunk)
        brownian = self._merged.brownian(normals, rows)
        integrals = brownian  # a stand-in, which a scheme without areas never reads
        if with_areas:
            integrals = self._merged.integrals(normals.areas(self), brownian)
        z = np.empty((rows, len(self._lengths), LANES))
        Normals(self._seed, "fixings price", chunk).fill(z)
        return PeriodNoise(normals=normals, brownian=brownian, integrals=integrals, z=z)

    def stepper(self, scheme: Scheme, cuts: Integers, factor: FactorMaker) -> PeriodStepper:
        """What turns that noise into the paths of one scheme, on one of the grids."""
        dts = (self._lengths / cuts).tolist()
        for dt in set(dts):
            scheme.check(self._model, dt)
        return PeriodStepper(
            label=scheme.method,
            scheme=scheme,
            model=self._model,
            dts=dts,
            cuts=cuts,
            places=self._merged.places(cuts),
            factor=factor(scheme, self._model, self._lengths, dts),
        )


def _require_few_steps(grids: Sequence[Integers]) -> None:
    steps = max(cuts.sum() for cuts in grids)
    if steps > _MOST_STEPS:
        raise NotApplicableError(
            f"a payoff that is sampled on its fixings takes at most {_MOST_STEPS:,} steps, "
            f"and not {steps:,}"
        )
