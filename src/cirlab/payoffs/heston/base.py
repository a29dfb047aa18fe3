"""What every payoff on Heston's asset shares."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.options import option
from cirlab.heston.asset import Asset
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff, sample_mean
from cirlab.quadrature import Estimate
from cirlab.quadrature.case import Case

#: The work grows with the fixings. This is enough for ten years of daily ones.
MOST_FIXINGS = 4000


@dataclass(frozen=True, kw_only=True)
class HestonPayoff(Asset, Payoff):
    """A payoff on Heston's asset. The asset's terms are among its options."""

    def check(self, model: CIR | None, horizon: float) -> None:
        self.check_rates(horizon)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        # A subclass takes its `sums` about the exact value.
        exact = self.exact_estimate(case.model, case.horizon).value
        return sample_mean(exact, means, paths)


def fixings_option() -> Any:
    """The option of a payoff that depends on the path."""
    check = partial(checks.whole, least=1, most=MOST_FIXINGS)
    return option("how many evenly spaced dates an average or a swap reads", check=check)
