"""How often sampled advice is wrong, on payoffs whose true values Fourier inversion gives.

The true bias of a choice is the mean of a large run of it, on other noise, minus that value.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import cirlab
from benchmarks.forward_returns import Floats, ForwardReturns
from benchmarks.measure import table
from cirlab.schemes.registry import default_schemes

CASES = 100
# The length of a period, and the most periods: weekly, monthly, quarterly and yearly dates.
CALENDARS = ((1 / 52, 104), (1 / 12, 60), (1 / 4, 20), (1, 10))
# The large run goes on, so many paths at a time, until its standard error is this share of the
# tolerance.
BATCH = 50_000
PRECISION = 0.05


class Case(NamedTuple):
    """A request for advice. `value` is the truth, and `error` that of its integral."""

    model: cirlab.CIR
    horizon: float
    payoff: Any
    tolerance: float
    value: float
    error: float


class Outcome(NamedTuple):
    """`share` is the choice's true bias over the tolerance, and is NaN without a choice."""

    share: float
    is_exact: bool


def random_case(seed: int) -> Case:
    """δ runs from 0.03 to 8. The cases take the calendars and the two payoffs in turn."""
    rng = np.random.default_rng(seed)
    alpha = rng.uniform(0.3, 3)
    mu = rng.uniform(0.02, 0.09)
    delta = 0.03 * (8 / 0.03) ** (seed / (CASES - 1))
    model = cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), mu * rng.uniform(0.5, 1.5))
    length, most = CALENDARS[seed % len(CALENDARS)]
    periods = int(rng.integers(most // 4, most + 1))
    returns = ForwardReturns(model, rng.uniform(-0.9, 0), rng.uniform(0, 0.05), length, periods)

    spread = math.sqrt(mu * length)
    if seed // len(CALENDARS) % 2:
        function, value, error = clipped(returns, cap=rng.uniform(0.1, 1) * spread)
    else:
        function, value, error = digitals(returns, level=rng.choice([0, -0.3, 0.3]) * spread)
    terms: dict[str, Any] = {"rho": returns.rho, "rate": returns.rate, "fixings": periods}
    payoff = cirlab.payoff("heston_path", function=function, spot=100, **terms)
    horizon = length * periods
    discount = math.exp(-returns.rate * horizon)
    tolerance = rng.uniform(0.005, 0.03)
    return Case(model, horizon, payoff, tolerance, discount * value, discount * error)


def simple_returns(prices: Floats) -> Floats:
    return prices[:, 1:] / prices[:, :-1] - 1


def digitals(returns: ForwardReturns, level: float) -> tuple[Callable[..., Any], float, float]:
    """The share of the returns that are above `level`, its true mean, and the error of that."""
    value, error = returns.chance_above(level)

    def function(prices: Floats) -> Any:
        return (simple_returns(prices) > level).mean(axis=1)

    return function, value, error


def clipped(returns: ForwardReturns, cap: float) -> tuple[Callable[..., Any], float, float]:
    """The average return, each clipped to [0, `cap`], its true mean, and the error of that."""
    high, high_error = returns.mean_capped(cap)
    low, low_error = returns.mean_capped(0)

    def function(prices: Floats) -> Any:
        return simple_returns(prices).clip(0, cap).mean(axis=1)

    return function, high - low, high_error + low_error


def outcome(case: Case, schemes: list[str], seed: int) -> Outcome:
    advice = cirlab.advise(
        case.model,
        quantities=case.payoff,
        schemes=schemes,
        horizon=case.horizon,
        tolerance=case.tolerance,
        seed=seed,
    )
    if not advice.choice:
        return Outcome(math.nan, is_exact=False)
    allowed = case.tolerance * case.value
    values = np.empty(0)
    while not values.size or values.std() / math.sqrt(values.size) > PRECISION * allowed:
        prices = advice.simulate(paths=BATCH, seed=CASES + values.size + seed)["price"]
        values = np.append(values, case.payoff.on_prices(prices, case.horizon))
    return Outcome(abs(values.mean() - case.value) / allowed, advice.choice.is_exact)


def main() -> None:
    cases = [random_case(seed) for seed in range(CASES)]
    roughest = max(case.error / (case.tolerance * case.value) for case in cases)
    print(f"The error of a true value is at most {roughest:.1g} tolerances.\n")

    every = list(default_schemes())
    # `exact` always passes, so only a field without it makes every choice rest on a sample.
    fields = {"all": every, "all but exact": [label for label in every if label != "exact"]}
    rows = []
    for name, schemes in fields.items():
        outcomes = [outcome(case, schemes, seed) for seed, case in enumerate(cases)]
        shares = [each.share for each in outcomes if not math.isnan(each.share)]
        exact = sum(each.is_exact for each in outcomes)
        outside = sum(share > 1 for share in shares)
        rows.append((name, len(shares), exact, outside, f"{max(shares):.2f} ± {PRECISION}"))
    header = ("schemes", "with a choice", "exact", "truly outside", "largest bias over tolerance")
    table(header, rows)
