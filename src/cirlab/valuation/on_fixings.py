"""A plain sample of a payoff on Heston's asset, from one scheme's prices at the fixings."""

import math
from collections.abc import Iterator

from cirlab.base.arrays import Floats
from cirlab.engine.threads import in_order
from cirlab.heston.coupled import CoupledPrices, PriceRun
from cirlab.heston.fixings import fixing_times
from cirlab.model import CIR
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.schemes.base import Scheme
from cirlab.simulation.time_grid import steps_in_gaps


class PriceSample:
    """The paths of a scheme that cuts each period into equal steps no longer than `dt`."""

    def __init__(
        self, model: CIR, scheme: Scheme, payoff: HestonPayoff, horizon: float, dt: float, seed: int
    ) -> None:
        self._payoff = payoff
        self._horizon = horizon
        cuts = steps_in_gaps(fixing_times(payoff.fixings, horizon), dt)
        #: The steps of one path.
        self.steps = int(cuts.sum())
        self._prices = CoupledPrices(model, horizon, payoff.price_terms, [cuts], seed)
        self._stepper = self._prices.stepper(PriceRun(scheme, payoff.rule_for(scheme, model), cuts))

    def values(self, paths: int, threads: int | None, title: str = "") -> Iterator[Floats]:
        """The payoff on so many `paths`, a chunk at a time."""
        size = self._prices.chunk_paths

        def of_chunk(chunk: int) -> Floats:
            prices = self._stepper.prices(self._prices.noise(chunk, self._stepper.uses_area))
            return self._payoff.pay(prices[:, : paths - chunk * size].T, self._horizon)

        return in_order(of_chunk, range(math.ceil(paths / size)), threads, title)
