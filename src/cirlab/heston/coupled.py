"""The asset's prices at its fixings, by several schemes and step sizes on common noise.

They all share the variance's Brownian path, and one normal for each period between fixings. Each
still has exactly the law that `simulate_heston` gives it.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Integers
from cirlab.base.errors import NotApplicableError
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.periods import PeriodNoise, PeriodStepper, PriceRule
from cirlab.heston.asset import PriceTerms
from cirlab.heston.fixings import period_lengths
from cirlab.heston.log_step import Formula, LogStep
from cirlab.heston.martingale import correction_table
from cirlab.model import CIR
from cirlab.schemes.base import Scheme
from cirlab.simulation.merged_grid import MergedGrid

# A chunk holds its whole Brownian paths, so it has fewer paths if they have many steps.
_CHUNK_PATHS = 2048
_CHUNK_VALUES = 2**22
_MOST_STEPS = 2**17


class PriceRun(NamedTuple):
    """A scheme with a log step `rule`. It takes `cuts[j]` equal steps in period j."""

    scheme: Scheme
    rule: str
    cuts: Integers


class CoupledPrices:
    """The noise that runs on any of these `grids` share. Threads may share it too.

    A chunk's noise depends on the seed and the grids, and not on which runs meet it.
    """

    def __init__(
        self, model: CIR, horizon: float, terms: PriceTerms, grids: Sequence[Integers], seed: int
    ) -> None:
        _require_few_steps(grids)
        self._model = model
        self._terms = terms
        self._seed = seed
        self._lengths = period_lengths(terms.fixings, horizon)
        self._merged = MergedGrid(self._lengths, grids)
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

    def stepper(self, run: PriceRun) -> PeriodStepper:
        """What turns that noise into the prices of one run."""
        dts = (self._lengths / run.cuts).tolist()
        for dt in set(dts):
            run.scheme.check(self._model, dt)
        return PeriodStepper(
            label=run.scheme.method,
            scheme=run.scheme,
            model=self._model,
            dts=dts,
            cuts=run.cuts,
            places=self._merged.places(run.cuts),
            rule=self._price_rule(run, dts),
        )

    def _price_rule(self, run: PriceRun, dts: list[float]) -> PriceRule:
        asset = self._terms.asset
        longest = LogStep(rule=run.rule, model=self._model, dt=max(dts), rho=asset.rho)
        by_size = {dt: longest._replace(dt=dt).constants for dt in set(dts)}
        correction = None
        if run.rule == "martingale":
            horizon = float(self._lengths.sum())
            correction = correction_table(run.scheme, longest, dts, horizon, [self._model.x0])
        return PriceRule(
            spot=self._terms.spot or 1.0,
            log_moments=_log_moments(longest.formula),
            constants=np.array([by_size[dt] for dt in dts]),
            drifts=asset.drift * self._lengths,
            correction=correction,
            takes_integral=longest.takes_integral,
        )


def _require_few_steps(grids: Sequence[Integers]) -> None:
    steps = max(cuts.sum() for cuts in grids)
    if steps > _MOST_STEPS:
        raise NotApplicableError(
            f"a payoff that is sampled on its fixings takes at most {_MOST_STEPS:,} steps, "
            f"and not {steps:,}"
        )


@cache
def _log_moments(formula: Formula) -> Callable[..., tuple[float, float]]:
    """A function for each formula keeps the choice between them out of the compiled loop."""

    def log_moments(x: float, w: float, y: float, *constants: float) -> Any:
        mean, volatility = formula(x, w, y, constants)
        dt = constants[0]
        return mean, volatility * volatility * dt

    return log_moments
