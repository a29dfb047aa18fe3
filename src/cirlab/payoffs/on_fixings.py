"""What a payoff needs, if it is to be sampled from a path at its fixings."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError
from cirlab.base.estimate import Estimate
from cirlab.base.options import option
from cirlab.heston.fixings import as_fixings, fixing_count, require_within
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.engine.periods import PeriodFactor


@dataclass(frozen=True, kw_only=True)
class OnFixings(Payoff):
    """It reads X and a *factor* that moves beside X: an asset's price, or the discount.

    A subclass gives the first three methods.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "fixings", as_fixings("fixings", self.fixings))  # it is frozen

    @property
    def underlying(self) -> Hashable:
        """All that decides the paths which it reads. Payoffs that agree on it share a sample."""
        raise NotImplementedError

    def factor(
        self, scheme: Scheme, model: CIR, lengths: Floats, dts: list[float]
    ) -> "PeriodFactor":
        """How the factor moves, in periods of these `lengths` whose steps have the sizes `dts`."""
        raise NotImplementedError

    def sampled(self, x: Floats, factors: Floats, model: CIR, horizon: float) -> Floats:
        """A number for each path, whose mean is its value. A row holds today, then each fixing."""
        raise NotImplementedError

    def without_bias(self) -> Self:
        """The same payoff, on terms under which the scheme `exact` has no bias."""
        return self

    def path_doubt(self, model: CIR, horizon: float) -> str | None:
        """Why what it pays on simulated paths has no finite variance, if that is known.

        That concerns a user's own paths. Ours may avoid it, by conditioning or by parity. So
        `sampling_doubt` speaks for our sample from `sums`, and `why_no_sample` for `sampled`.
        """
        return None

    def why_no_sample(self, scheme: Scheme, model: CIR, horizon: float) -> str | None:
        """Why `sampled` cannot give its value under `scheme`, if it cannot."""
        return self.path_doubt(model, horizon)

    def sampling_doubt(self, model: CIR, horizon: float) -> str | None:
        return self.path_doubt(model, horizon)

    def check(self, model: CIR | None, horizon: float) -> None:
        require_within(self.fixings, horizon)

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        raise CirlabError(
            f"the {self.title} has no formula. cirlab.expectation samples its value: see the "
            "result's exact and exact_error"
        )

    def _given_paths(self, name: str, given: ArrayLike, least: float) -> Floats:
        """A user's array of paths, if it has a column for today and for each fixing."""
        rows = finite_array(name, given, least)
        columns = fixing_count(self.fixings) + 1
        if rows.ndim != 2 or rows.shape[1] != columns:
            raise CirlabError(
                f"{name} must have a row for each path and {columns:,} columns, for time 0 and "
                f"then each fixing, but their shape is {rows.shape}"
            )
        return rows


def fixings_option() -> Any:
    """The option of a payoff that depends on the path."""
    return option("the dates that a payoff reads: a number of evenly spaced ones, or their times")
