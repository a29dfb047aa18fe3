"""Which function simulates the paths that a piece of advice is about."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.heston_option import HestonOption
from cirlab.schemes.base import Scheme

#: By a quantity's label: the payoff if it is on Heston's asset, or else whether it is discounted.
Underlyings = Mapping[str, HestonPayoff | bool]

_TERMS = ("rho", "spot", "rate", "dividend")


def underlyings_of(payoffs: Mapping[str, Payoff]) -> Underlyings:
    """What these payoffs need of a path. Unlike a user's function, it can be pickled."""
    return {
        label: payoff if isinstance(payoff, HestonPayoff) else getattr(payoff, "discounted", False)
        for label, payoff in payoffs.items()
    }


def simulator(
    underlyings: Underlyings, quantity: str | None, scheme: Scheme, model: CIR
) -> partial[Any]:
    """The function that serves one `quantity`, or by default all, with its terms filled in."""
    from cirlab.heston.simulate import simulate_heston
    from cirlab.simulation.simulate import simulate, simulate_short_rate

    if quantity is not None:
        underlyings = {quantity: underlyings[checks.one_of("quantity", quantity, underlyings)]}
    assets = {label: each for label, each in underlyings.items() if isinstance(each, HestonPayoff)}
    if not assets:
        return partial(simulate_short_rate if any(underlyings.values()) else simulate)
    shared: dict[str, Any] = {}
    for asset in assets.values():
        # A variance swap has no spot.
        terms = {name: getattr(asset, name) for name in _TERMS if hasattr(asset, name)}
        for name, value in {**terms, "log_step": asset.rule_for(scheme, model)}.items():
            if shared.setdefault(name, value) != value:
                raise CirlabError(
                    f"the quantities differ in {name}, so no one set of paths serves them all; "
                    f"pass one of them as quantity: {', '.join(assets)}"
                )
    return partial(simulate_heston, **shared)


@contextmanager
def without_settled_warnings(underlyings: Underlyings) -> Iterator[None]:
    """Silence what `simulate_heston` says only because it knows neither the payoff nor its bias."""
    has_call = any(
        isinstance(each, HestonOption) and each.sign > 0 for each in underlyings.values()
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the central log step shifts")
        if not has_call:
            warnings.filterwarnings("ignore", "the price has no finite variance")
        yield
