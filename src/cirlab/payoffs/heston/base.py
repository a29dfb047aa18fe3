"""What every payoff on Heston's asset shares."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError
from cirlab.base.options import option
from cirlab.heston.affine import total_variance
from cirlab.heston.asset import Asset, PriceTerms, asset_price
from cirlab.heston.explosion import infinite_variance, second_moment_slope
from cirlab.heston.fixings import Fixings, as_fixings, fixing_count, fixing_times, require_within
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff, sample_mean
from cirlab.quadrature import Estimate
from cirlab.quadrature.case import Case

# People price strikes this share apart even at a short expiry, when the price moves much less.
_USUAL_SPACING = 0.05


@dataclass(frozen=True, kw_only=True)
class HestonPayoff(Asset, Payoff):
    """A payoff on Heston's asset. The asset's terms are among its options."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "fixings", as_fixings("fixings", self.fixings))  # it is frozen

    @property
    def price_terms(self) -> PriceTerms:
        """What decides the prices that it reads."""
        asset = Asset(**{each.name: getattr(self, each.name) for each in fields(Asset)})
        return PriceTerms(asset, getattr(self, "spot", None), self.fixings)

    @property
    def is_unbounded(self) -> bool:
        """Whether it grows in step with the price, as a call does."""
        return False

    def pay(self, prices: Floats, horizon: float) -> Floats:
        """`on_prices`, for prices that need no check."""
        raise NotImplementedError

    def on_prices(self, prices: ArrayLike, horizon: float) -> Floats:
        """Its value on each path. A row of `prices` holds the spot, and then the fixings."""
        horizon = checks.positive("horizon", horizon)
        self.check(None, horizon)
        rows = finite_array("prices", prices, least=0)
        columns = fixing_count(self.fixings) + 1
        if rows.ndim != 2 or rows.shape[1] != columns:
            raise CirlabError(
                f"prices must have a row for each path and {columns:,} columns, for time 0 and "
                f"then each fixing, but their shape is {rows.shape}"
            )
        return self.pay(rows, horizon)

    def sampling_doubt(self, model: CIR, horizon: float) -> str | None:
        return self.path_doubt(model, horizon)

    def path_doubt(self, model: CIR, horizon: float) -> str | None:
        """Why a sample of its values on simulated prices would mislead, if that is known."""
        last = float(fixing_times(self.fixings, horizon)[-1])
        if second_moment_slope(model, last, self.rho) < math.inf or not self.is_unbounded:
            return None
        return infinite_variance("the price", last)

    def check(self, model: CIR | None, horizon: float) -> None:
        self.check_rates(horizon)
        require_within(self.fixings, horizon)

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


def fixings_option() -> Any:
    """The option of a payoff that depends on the path."""
    return option("the dates that a payoff reads: a number of evenly spaced ones, or their times")
