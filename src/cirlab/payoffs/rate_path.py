"""A user's own function of X and its discount factor at the fixings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.heston.fixings import Fixings
from cirlab.model import CIR, require_model
from cirlab.payoffs.path_function import PathFunction
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.engine.periods import PeriodFactor

# The level of the trial paths, if the model is yet to be fitted.
_USUAL_RATE = 0.04


@dataclass(frozen=True, kw_only=True)
class RatePath(PathFunction):
    """`function(rates, discounts)` gives today's value of each row."""

    kind = "rate_path"
    arrays = ("rates", "discounts")
    first_column = "today's value"
    discounted = True

    @property
    def underlying(self) -> Fixings:
        return self.fixings

    def factor(
        self, scheme: Scheme, model: CIR, lengths: Floats, dts: list[float]
    ) -> "PeriodFactor":
        from cirlab.simulation.discount import period_discount  # it imports numba

        return period_discount(scheme, dts)

    def sampled(self, x: Floats, factors: Floats, model: CIR, horizon: float) -> Floats:
        return self.values([x, factors], model, horizon)

    def on_rates(
        self, rates: ArrayLike, discounts: ArrayLike, horizon: float, model: CIR | None = None
    ) -> Floats:
        """Its value on each path. A row of each array holds today, and then the fixings.

        Only a function that names the `model` needs it.
        """
        horizon = checks.positive("horizon", horizon)
        self.check(None if model is None else require_model(model), horizon)
        x = self._given_paths("rates", rates, least=-np.inf)
        factors = self._given_paths("discounts", discounts, least=0)
        if len(x) != len(factors):
            raise CirlabError(
                f"there are {len(x):,} rows of rates, but {len(factors):,} of discounts"
            )
        return self.values([x, factors], model, horizon)

    def trial_arrays(self, model: CIR | None, horizon: float) -> list[Floats]:
        rates = (model.mu if model else _USUAL_RATE) * self.trial_growth()
        if model:
            rates[:, 0] = model.x0
        times = self.times(horizon)
        integrals = np.cumsum(rates * np.diff(times, prepend=0), axis=1)
        return [rates, np.exp(-integrals)]
