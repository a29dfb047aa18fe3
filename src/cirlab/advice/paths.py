"""Which function simulates the paths that a piece of advice is about."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.heston.base import HestonPayoff

#: By a quantity's label: the terms of its asset, or else whether it is discounted.
Needs = Mapping[str, Mapping[str, Any] | bool]

_ASSET = ("rho", "spot", "rate", "dividend", "log_step")


def needs_of(payoffs: Mapping[str, Payoff]) -> Needs:
    """What these payoffs need of a path, as plain data."""
    return {
        label: {name: getattr(payoff, name) for name in _ASSET if hasattr(payoff, name)}
        if isinstance(payoff, HestonPayoff)
        else getattr(payoff, "discounted", False)
        for label, payoff in payoffs.items()
    }


def simulator(needs: Needs, quantity: str | None, usual_log_step: str) -> partial[Any]:
    """The function that serves one `quantity`, or by default all, with its terms filled in."""
    from cirlab.payoffs.heston.simulate import simulate_heston
    from cirlab.simulation.simulate import simulate, simulate_short_rate

    if quantity is not None:
        needs = {quantity: needs[checks.one_of("quantity", quantity, needs)]}
    assets = {label: terms for label, terms in needs.items() if isinstance(terms, Mapping)}
    if not assets:
        return partial(simulate_short_rate if any(needs.values()) else simulate)
    shared: dict[str, Any] = {}
    for terms in assets.values():
        for name, value in {**terms, "log_step": terms["log_step"] or usual_log_step}.items():
            if shared.setdefault(name, value) != value:
                raise CirlabError(
                    f"the quantities differ in {name}, so no one set of paths serves them all; "
                    f"pass one of them as quantity: {', '.join(assets)}"
                )
    return partial(simulate_heston, **shared)
