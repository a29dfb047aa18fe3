"""Which function simulates the paths that a piece of advice is about, and through which times."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from cirlab.base import checks
from cirlab.base.errors import CirlabError, InfiniteVarianceWarning
from cirlab.heston.asset import PriceTerms
from cirlab.heston.fixings import Fixings, fixing_times, on_equal_steps, period_stops
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.schemes.base import Scheme
from cirlab.simulation.time_grid import rising_times


@dataclass(frozen=True)
class Underlying:
    """What a payoff needs of a path. It can be pickled, which a user's function may not be."""

    #: The terms of the prices that it reads, if it is on Heston's asset.
    prices: PriceTerms | None = None
    #: The dates at which it reads the path.
    fixings: Fixings = 1
    #: Whether it is discounted along the path of X.
    discounted: bool = False
    #: Whether what it pays is known to have no finite variance.
    has_infinite_variance: bool = False
    #: Whether its paths are recorded only at its fixings, unless the user says otherwise.
    records_fixings: bool = False

    @classmethod
    def of(cls, payoff: Payoff, model: CIR, horizon: float) -> Self:
        """What this payoff needs."""
        if not isinstance(payoff, OnFixings):
            return cls(discounted=payoff.discounted)
        return cls(
            prices=payoff.underlying if isinstance(payoff, HestonPayoff) else None,
            fixings=payoff.fixings,
            discounted=payoff.discounted,
            has_infinite_variance=bool(payoff.path_doubt(model, horizon)),
            records_fixings=not payoff.has_formula or isinstance(payoff.fixings, tuple),
        )


Underlyings = Mapping[str, Underlying]


def served(underlyings: Underlyings, quantity: str | None) -> Underlyings:
    """The underlying of one `quantity`, or by default all of them."""
    if quantity is None:
        return underlyings
    label = checks.one_of("quantity", quantity, underlyings)
    return {label: underlyings[label]}


def simulator(underlyings: Underlyings, scheme: Scheme, model: CIR) -> partial[Any]:
    """The function that serves them all, with its terms filled in."""
    from cirlab.heston.simulate import simulate_heston
    from cirlab.simulation.simulate import simulate, simulate_short_rate

    prices = {label: each.prices for label, each in underlyings.items() if each.prices}
    if prices:
        return partial(simulate_heston, **_shared_terms(prices, scheme, model))
    if any(underlying.discounted for underlying in underlyings.values()):
        return partial(simulate_short_rate)
    return partial(simulate)


def times_for(underlyings: Underlyings, horizon: float, dt: float) -> dict[str, Any]:
    """The simulator's arguments for the steps on which they were all judged, at this step size."""
    steps = checks.step_count(horizon, dt)
    all_fixings = {underlying.fixings for underlying in underlyings.values()}
    if not all(on_equal_steps(fixings, horizon, steps) for fixings in all_fixings):
        if len(all_fixings) > 1:
            raise _no_common_paths("their steps", underlyings)
        return {"times": fixing_times(all_fixings.pop(), horizon), "dt": dt}

    arguments: dict[str, Any] = {"horizon": horizon, "steps": steps}
    if any(underlying.records_fixings for underlying in underlyings.values()):
        # Two payoffs may name the end of one step by times that differ in their rounding.
        by_step: dict[int, float] = {}
        for underlying in underlyings.values():
            stops = period_stops(underlying.fixings, horizon, steps).tolist()
            times = np.append(0.0, fixing_times(underlying.fixings, horizon))
            by_step |= dict(zip(stops, times, strict=True))
        arguments["record"] = sorted(by_step.values())
    return arguments


def own_times(options: Mapping[str, Any]) -> dict[str, Any] | None:
    """The simulator's arguments for one step to each time that a user lists, if they list any."""
    if options.get("times") is not None:
        return {"times": options["times"]}
    record = options.get("record", "path")
    if isinstance(record, str):
        return None
    return {"times": rising_times("the times in record", record)}


def _shared_terms(prices: Mapping[str, PriceTerms], scheme: Scheme, model: CIR) -> dict[str, Any]:
    """The asset's terms and its log step, on which all the payoffs must agree."""
    shared: dict[str, Any] = {}
    for asset, spot, _ in prices.values():
        terms = {"rho": asset.rho, "spot": spot, "rate": asset.rate, "dividend": asset.dividend}
        for name, value in (terms | {"log_step": asset.rule_for(scheme, model)}).items():
            # A variance swap has no spot.
            if value is not None and shared.setdefault(name, value) != value:
                raise _no_common_paths(name, prices)
    return shared


def _no_common_paths(difference: str, by_label: Mapping[str, object]) -> CirlabError:
    return CirlabError(
        f"the quantities differ in {difference}, so no one set of paths serves them all; "
        f"pass one of them as quantity: {', '.join(by_label)}"
    )


@contextmanager
def without_settled_warnings(underlyings: Underlyings) -> Iterator[None]:
    """Silence what `simulate_heston` says only because it does not know the payoff."""
    has_infinite_variance = any(
        underlying.has_infinite_variance for underlying in underlyings.values()
    )
    with warnings.catch_warnings():
        if not has_infinite_variance:
            warnings.simplefilter("ignore", InfiniteVarianceWarning)
        yield
