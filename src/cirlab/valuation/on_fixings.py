"""A plain sample of a payoff, from one scheme's paths at its fixings."""

import math
from collections.abc import Iterator

from cirlab.base.arrays import Floats
from cirlab.engine.threads import in_order
from cirlab.heston.fixings import fixing_times, period_lengths
from cirlab.model import CIR
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.schemes.base import Scheme
from cirlab.simulation.coupled import CoupledPaths
from cirlab.simulation.time_grid import steps_in_gaps


class FixingSample:
    """The paths of a scheme that cuts each period into equal steps no longer than `dt`."""

    def __init__(
        self, model: CIR, scheme: Scheme, payoff: OnFixings, horizon: float, dt: float, seed: int
    ) -> None:
        self._payoff = payoff
        self._model = model
        self._horizon = horizon
        cuts = steps_in_gaps(fixing_times(payoff.fixings, horizon), dt)
        #: The steps of one path.
        self.steps = int(cuts.sum())
        self._paths = CoupledPaths(model, period_lengths(payoff.fixings, horizon), [cuts], seed)
        self._stepper = self._paths.stepper(scheme, cuts, payoff.factor)

    def values(self, paths: int, threads: int | None, title: str = "") -> Iterator[Floats]:
        """The payoff on so many `paths`, a chunk at a time."""
        size = self._paths.chunk_paths

        def of_chunk(chunk: int) -> Floats:
            noise = self._paths.noise(chunk, self._stepper.uses_area)
            x, factors = self._stepper.at_fixings(noise, paths - chunk * size)
            return self._payoff.sampled(x, factors, self._model, self._horizon)

        return in_order(of_chunk, range(math.ceil(paths / size)), threads, title)
