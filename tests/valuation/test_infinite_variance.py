"""A payoff with no finite variance gets its value by parity, or gets none."""

import math

import numpy as np
import pytest

import cirlab
from cirlab.advice.tables import as_text
from cirlab.heston.explosion import exploding_spans

from common import SIGMAS

WILD = cirlab.CIR(0.5, 0.04, 1, 0.04)
ASSET = {"rho": 0.5, "spot": 100, "rate": 0.03, "dividend": 0.01}
# For these terms, B′ = 1 + B/2 + B²/2, and B is infinite from this time on.
EXPLOSION = 4 / math.sqrt(7) * math.atan(math.sqrt(7))


def option(kind, **terms):
    return cirlab.payoff(kind, **{**ASSET, "strike": 110, **terms})


def of_path(function, fixings=3):
    return cirlab.payoff("heston_path", function=function, fixings=fixings, **ASSET)


def returns(prices):
    return prices[:, 1:] / prices[:, :-1]


def test_only_a_payoff_that_grows_with_the_price_may_have_no_variance():
    growing = [
        option("asian_call", fixings=3),
        option("barrier_call", barrier=80, fixings=3),
        of_path(lambda p: p[:, -1] / p[:, -2]),
        of_path(lambda p: p[:, 1:].mean(axis=1), fixings=120),
        of_path(lambda p: p[:, -1] / p[:, 90], fixings=120),
    ]
    bounded = [
        option("asian_put", fixings=3),
        option("barrier_call", barrier=120, fixings=3),
        of_path(lambda p: np.minimum(p[:, -1], 120)),
        # These grow, but only over spans that are too short to explode.
        of_path(lambda p: returns(p).sum(axis=1), fixings=120),
        of_path(lambda p: p[:, 12], fixings=120),
    ]
    assert all("no finite variance" in each.sampling_doubt(WILD, 10) for each in growing)
    assert not any(each.sampling_doubt(WILD, 10) for each in bounded)
    assert not any(each.sampling_doubt(WILD, 0.5) for each in growing)


def test_a_later_return_explodes_sooner():
    times = tuple(np.arange(1001) / 100)
    spans = dict(exploding_spans(WILD, 0.5, times))
    assert spans[0] == math.ceil(100 * EXPLOSION) / 100
    # The equation's solution reaches the rate at which the law of X(5) falls off.
    rate = -math.log(WILD.transition(5).pdf(300) / WILD.transition(5).pdf(200)) / 100
    angles = [math.atan((2 * slope + 1) / math.sqrt(7)) for slope in (0, rate)]
    assert spans[5] - 5 == pytest.approx(4 / math.sqrt(7) * (angles[1] - angles[0]), abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "steps"), [("exact", 1), ("full_truncation", 40)])
def test_an_asian_call_gets_its_value_by_parity(scheme, steps):
    """With one fixing it is the European call, which the quadrature values."""
    run = {"horizon": 10, "steps": steps}
    true = cirlab.expectation(WILD, scheme, option("heston_call"), **run)
    found = cirlab.expectation(WILD, scheme, option("asian_call", fixings=1), **run, paths=50_000)
    assert found.converged
    assert abs(found.value - true.value) < SIGMAS * found.error + true.error < 1
    assert abs(found.exact - true.exact) < SIGMAS * found.exact_error


@pytest.mark.slow
def test_parity_takes_the_forward_of_each_fixing():
    run = {"horizon": 10, "dt": 10, "paths": 5000}
    payoffs = [option(kind, fixings=[2, 9]) for kind in ("asian_call", "asian_put")]
    call, put = (cirlab.expectation(WILD, "exact", each, **run).value for each in payoffs)
    forward = 50 * (math.exp(0.04) + math.exp(0.18))
    assert call - put == pytest.approx(math.exp(-0.3) * (forward - 110))


@pytest.mark.parametrize(
    ("scheme", "payoff"),
    [
        ("QE", option("asian_call", fixings=2)),  # its forward is not the model's
        ("exact", option("barrier_call", barrier=80, fixings=2)),
        ("exact", of_path(lambda p: np.maximum(p[:, -1] - 100, 0))),
        ("QE", option("geometric_asian_call", fixings=[7.1, 10])),
    ],
)
def test_any_other_expectation_is_refused(scheme, payoff):
    with pytest.raises(cirlab.NotApplicableError, match="no finite variance at time 10"):
        cirlab.expectation(WILD, scheme, payoff, horizon=10, dt=10 / 6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoff", "method", "judged"),
    [
        (option("asian_call", fixings=2), "quadrature", ["exact", "full_truncation"]),
        (option("barrier_call", barrier=80, fixings=2), "quadrature", ["exact"]),
        (option("heston_call"), "monte_carlo", []),
    ],
)
def test_the_advice_gives_no_bias_from_such_a_sample(payoff, method, judged):
    schemes = ["QE", "exact", "full_truncation"]
    run = {"horizon": 10, "dt": [5], "paths": 5000, "method": method}
    advice = cirlab.advise(WILD, quantities={"it": payoff}, schemes=schemes, **run)
    assert sorted(each.scheme for each in advice.options if each.status != "failed") == judged
    assert advice.scheme == ("exact" if judged else None)
    assert "no finite variance" in advice.data["it_note"].sel(scheme="QE").item()
    assert "could not be judged" in as_text(advice)
    assert "nan" not in as_text(advice).split()
    assert advice.sample_size is None
    assert cirlab.plot(advice).axes
