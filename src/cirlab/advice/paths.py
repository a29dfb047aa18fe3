"""Which function simulates the paths that a piece of advice is about."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.heston_option import HestonOption
from cirlab.schemes.base import Scheme

_ASSET_TERMS = ("rho", "spot", "rate", "dividend")


@dataclass(frozen=True)
class Underlying:
    """What a payoff needs of a path. It can be pickled, which a user's function may not be."""

    #: The payoff itself, if it is on Heston's asset.
    heston_payoff: HestonPayoff | None = None
    #: Whether it is discounted along the path of X.
    discounted: bool = False

    @classmethod
    def of(cls, payoff: Payoff) -> Self:
        """What this payoff needs."""
        if isinstance(payoff, HestonPayoff):
            return cls(heston_payoff=payoff)
        return cls(discounted=getattr(payoff, "discounted", False))

    @property
    def is_heston_call(self) -> bool:
        """Whether it is a call on Heston's asset, or on an average of its prices."""
        return isinstance(self.heston_payoff, HestonOption) and self.heston_payoff.sign > 0


def simulator(
    underlyings: Mapping[str, Underlying], quantity: str | None, scheme: Scheme, model: CIR
) -> partial[Any]:
    """The function that serves one `quantity`, or by default all, with its terms filled in."""
    from cirlab.heston.simulate import simulate_heston
    from cirlab.simulation.simulate import simulate, simulate_short_rate

    if quantity is not None:
        label = checks.one_of("quantity", quantity, underlyings)
        underlyings = {label: underlyings[label]}
    heston_payoffs = {
        label: underlying.heston_payoff
        for label, underlying in underlyings.items()
        if underlying.heston_payoff is not None
    }
    if heston_payoffs:
        return partial(simulate_heston, **_shared_terms(heston_payoffs, scheme, model))
    if any(underlying.discounted for underlying in underlyings.values()):
        return partial(simulate_short_rate)
    return partial(simulate)


def _shared_terms(
    payoffs: Mapping[str, HestonPayoff], scheme: Scheme, model: CIR
) -> dict[str, Any]:
    """The asset's terms and its log step, on which all the payoffs must agree."""
    shared: dict[str, Any] = {}
    for payoff in payoffs.values():
        # A variance swap has no spot.
        terms = {name: getattr(payoff, name) for name in _ASSET_TERMS if hasattr(payoff, name)}
        terms["log_step"] = payoff.rule_for(scheme, model)
        for name, value in terms.items():
            if shared.setdefault(name, value) != value:
                raise CirlabError(
                    f"the quantities differ in {name}, so no one set of paths serves them all; "
                    f"pass one of them as quantity: {', '.join(payoffs)}"
                )
    return shared


@contextmanager
def without_settled_warnings(underlyings: Mapping[str, Underlying]) -> Iterator[None]:
    """Silence what `simulate_heston` says only because it knows neither the payoff nor its bias."""
    has_call = any(underlying.is_heston_call for underlying in underlyings.values())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the central log step shifts")
        if not has_call:
            warnings.filterwarnings("ignore", "the price has no finite variance")
        yield
