"""What every payoff on Heston's asset shares."""

import math
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.options import option
from cirlab.heston.affine import total_variance
from cirlab.heston.asset import Asset, PriceTerms, asset_price
from cirlab.heston.explosion import infinite_variance, second_moment_slope
from cirlab.heston.fixings import Fixings, fixing_times
from cirlab.model import CIR, require_model
from cirlab.payoffs.base import sample_mean
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.engine.periods import PeriodFactor

# People price strikes this share apart even at a short expiry, when the price moves much less.
_USUAL_SPACING = 0.05


@dataclass(frozen=True, kw_only=True)
class HestonPayoff(Asset, OnFixings):
    """A payoff on Heston's asset. The asset's terms are among its options."""

    #: Whether put-call parity gives it from a put.
    has_a_put: ClassVar[bool] = True

    def __post_init__(self) -> None:
        OnFixings.__post_init__(self)  # it checks the asset's options too

    @property
    def underlying(self) -> PriceTerms:
        asset = Asset(**{each.name: getattr(self, each.name) for each in fields(Asset)})
        return PriceTerms(asset, getattr(self, "spot", None), self.fixings)

    @property
    def is_unbounded(self) -> bool:
        """Whether it grows in step with the price, as a call does."""
        return False

    def pay(self, prices: Floats, model: CIR | None, horizon: float) -> Floats:
        """`on_prices`, for prices that need no check."""
        raise NotImplementedError

    def on_prices(self, prices: ArrayLike, horizon: float, model: CIR | None = None) -> Floats:
        """Its value on each path. A row of `prices` holds the spot, and then the fixings.

        Only a function that names the `model` needs it.
        """
        horizon = checks.positive("horizon", horizon)
        self.check(None if model is None else require_model(model), horizon)
        return self.pay(self._given_paths("prices", prices, least=0), model, horizon)

    def factor(
        self, scheme: Scheme, model: CIR, lengths: Floats, dts: list[float]
    ) -> "PeriodFactor":
        from cirlab.heston.period_price import period_price  # it imports numba

        return period_price(self.underlying, scheme, model, lengths, dts)

    def sampled(self, x: Floats, factors: Floats, model: CIR, horizon: float) -> Floats:
        return self.pay(factors, model, horizon)

    def without_bias(self) -> Self:
        return replace(self, log_step="exact")

    def path_doubt(self, model: CIR, horizon: float) -> str | None:
        last = float(fixing_times(self.fixings, horizon)[-1])
        if second_moment_slope(model, last, self.rho) < math.inf or not self.is_unbounded:
            return None
        return infinite_variance("the price", last, self.has_a_put)

    def check(self, model: CIR | None, horizon: float) -> None:
        self.check_rates(horizon)
        super().check(model, horizon)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        # A subclass takes its `sums` about the exact value.
        exact = self.exact_estimate(case.model, case.horizon).value
        return sample_mean(exact, means, paths)


def spacing_of(strike: float, model: CIR, horizon: float, averaged: Fixings) -> float:
    """How far the neighbours of a `strike` are, for an option on the average over some fixings."""
    deviation = math.sqrt(total_variance(model, horizon, averaged))
    share = np.clip(_USUAL_SPACING, deviation / 4, deviation / 2)
    return strike * float(share)


def spot_option() -> Any:
    """The option of a payoff that depends on the level of the price."""
    return option("the asset's price today", check=asset_price)


def strike_option() -> Any:
    """The option of a call or a put."""
    return option("an option's strike", check=asset_price)
