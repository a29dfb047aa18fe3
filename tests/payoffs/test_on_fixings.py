"""Payoffs on the prices at fixings: what they pay, listed dates, and a user's function."""

import math
import pickle
from functools import partial, wraps

import numba
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import cirlab
from cirlab.payoffs.heston.path import PathPayoff
from cirlab.quadrature.case import Case
from cirlab.valuation.sampling import sample_value

from common import ROOT, SIGMAS, assert_mean

MODEL = cirlab.CIR(1.5, 0.04, 0.5, 0.04)
ASSET = {"rho": -0.7, "spot": 100, "rate": 0.03, "dividend": 0.01}
DISCOUNT = math.exp(-0.03)
PRICES = np.array([[100, 90, 120, 110], [100, 85, 80, 105], [100, 120, 100, 95]], float)


def option(kind, **terms):
    return cirlab.payoff(kind, **{**ASSET, "strike": 100, "fixings": 3, **terms})


def of_path(function, **terms):
    return cirlab.payoff("heston_path", function=function, **{**ASSET, "fixings": 3, **terms})


def swap(fixings):
    return cirlab.payoff("variance_swap", rho=-0.7, rate=0.2, fixings=fixings)


def quantlib_process():
    today = ql.Settings.instance().evaluationDate
    curves = [ql.FlatForward(today, rate, ql.Actual360()) for rate in (0.03, 0.01)]
    handles = map(ql.YieldTermStructureHandle, curves)
    return ql.HestonProcess(
        *handles, ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, 1.5, 0.04, 0.5, -0.7
    )


def quantlib_asian(average, days, engine):
    today = ql.Settings.instance().evaluationDate
    so_far = 1.0 if average == ql.Average.Geometric else 0.0
    dates = [today + day for day in days]
    pays = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    expiry = ql.EuropeanExercise(today + 360)
    asian = ql.DiscreteAveragingAsianOption(average, so_far, 0, dates, pays, expiry)
    asian.setPricingEngine(engine)
    return asian


@pytest.mark.parametrize(
    ("kind", "terms", "paid"),
    [
        ("asian_call", {}, [20 / 3, 0, 5]),
        ("asian_put", {}, [0, 10, 0]),
        ("barrier_call", {"barrier": 80}, [10, 0, 0]),
        ("barrier_call", {"barrier": 80, "knock": "in"}, [0, 5, 0]),
        ("barrier_call", {"barrier": 120}, [0, 5, 0]),
        ("barrier_put", {"barrier": 120, "knock": "in"}, [0, 0, 5]),
        ("barrier_put", {"barrier": 90, "strike": 115}, [0, 0, 20]),
        ("geometric_asian_put", {}, [0, 100 - 714_000 ** (1 / 3), 0]),
    ],
)
def test_what_each_kind_pays(kind, terms, paid):
    assert option(kind, **terms).on_prices(PRICES, 1) == pytest.approx(DISCOUNT * np.array(paid))


@given(barrier=st.floats(50, 150).filter(lambda level: level != 100), seed=st.integers(0, 99))
def test_a_knock_in_and_a_knock_out_make_the_plain_option(barrier, seed):
    prices = 100 * np.exp(0.2 * np.random.default_rng(seed).normal(size=(50, 4)))
    both = [option("barrier_call", strike=40, barrier=barrier, knock=k) for k in ("in", "out")]
    total = sum(each.on_prices(prices, 1) for each in both)
    assert total == pytest.approx(DISCOUNT * np.maximum(prices[:, -1] - 40, 0))


def test_the_examples_pay_what_they_say():
    def example(name, fixings):
        return cirlab.payoff("heston_path", file=ROOT / "examples" / name, **ASSET, fixings=fixings)

    assert example("cliquet.py", 3).on_prices(PRICES * [1, 1.13, 1, 1], 1)[0] == pytest.approx(
        DISCOUNT * (1.7 + 3 - 3)
    )
    rows = [[100, 90, 101, 50, 50], [100, 90, 90, 60, 71], [100, 90, 90, 90, 60]]
    early = (100 + 8 * 181 / 365) * math.exp(-0.03 * 181 / 365)
    note = example("autocallable.py", [90 / 365, 181 / 365, 273 / 365, 1])
    assert note.on_prices(rows, 1) == pytest.approx([early, 100 * DISCOUNT, 60 * DISCOUNT])
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(note))))
    assert copy.on_prices(rows, 1)[0] == pytest.approx(early)
    assert copy.title == "autocallable payoff"


@pytest.mark.parametrize("days", [[31, 59, 200, 360], [90, 100, 300]])
def test_a_geometric_asian_on_listed_dates_against_quantlib(days):
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(quantlib_process(), 250)
    ours = option("geometric_asian_call", fixings=np.array(days) / 360).exact(MODEL, 1)
    assert ours == pytest.approx(quantlib_asian(ql.Average.Geometric, days, engine).NPV(), abs=1e-5)


@pytest.mark.slow
def test_an_arithmetic_asian_against_quantlib_s_simulation():
    days = [30, 60, 210, 360]
    settings = {"requiredSamples": 20_000, "seed": 1, "timeSteps": 48, "controlVariate": True}
    engine = ql.MCDiscreteArithmeticAPHestonEngine(quantlib_process(), "pr", **settings)
    theirs = quantlib_asian(ql.Average.Arithmetic, days, engine)
    asian = option("asian_call", fixings=np.array(days) / 360)
    ours = cirlab.expectation(MODEL, "QE", asian, dt=1 / 12, paths=2**18)
    error = math.hypot(theirs.errorEstimate(), ours.exact_error)
    assert abs(ours.exact - theirs.NPV()) < SIGMAS * error < 0.06


def test_a_swap_on_listed_dates_adds_up_its_periods():
    """The last two of three monthly returns are those of three, less that of the first alone."""
    first = swap([1 / 12]).exact(MODEL, 1)
    assert first == pytest.approx(swap(1).exact(MODEL, 1 / 12) / 12, rel=1e-12)
    assert swap([1 / 12, 2 / 12, 3 / 12]).exact(MODEL, 1) == pytest.approx(
        swap(3).exact(MODEL, 0.25) / 4
    )
    listed = swap([0.1, 0.35, 1])
    data = cirlab.simulate_heston(
        MODEL, "QE", rho=-0.7, rate=0.2, times=listed.fixings, dt=0.02, paths=10**5, seed=1
    )
    assert_mean(listed.on_prices(data["price"], 1), listed.exact(MODEL, 1))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["full_truncation", "exact"])
def test_listed_dates_on_equal_steps_need_no_sample(method):
    dates = [0.2, 0.4, 1.2, 2]
    for payoff in (option("geometric_asian_call", fixings=dates, rate=0.2), swap(dates)):
        found = cirlab.expectation(MODEL, method, payoff, horizon=2, dt=0.2)
        assert found.method != "monte_carlo"
        assert found == cirlab.expectation(MODEL, method, payoff, horizon=2, steps=10)
        data = cirlab.simulate_heston(
            MODEL,
            method,
            rho=-0.7,
            rate=0.2,
            dividend=payoff.dividend,
            times=dates,
            dt=0.2,
            paths=400_000,
            seed=1,
        )
        assert_mean(payoff.on_prices(data["price"], 2), found.value)
        sampled = sample_value(Case(MODEL, cirlab.scheme(method), 2.0, 10), payoff, 10**5, 1, None)
        assert abs(sampled.value - found.value) < SIGMAS * sampled.error + found.error


def test_evenly_spaced_dates_are_a_number_of_fixings():
    listed, counted = (option("geometric_asian_call", fixings=f) for f in (["1/3", 2 / 3, 1], "3"))
    assert listed.exact(MODEL, 1) == pytest.approx(counted.exact(MODEL, 1), rel=1e-12)


def fails(prices):
    return max(prices[:, -1] - 100, 0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (fails, r"the fails payoff fails on prices of shape \(1000, 4\) \(ValueError"),
        (lambda p, time: p[:, 1], "takes 'time', which cirlab does not pass; .* name times"),
        (lambda p, times=None: times[-1], "only if it names that, with no default"),
        (lambda p: p[:, 4], "IndexError.*the spot in column 0"),
        (lambda p: p.mean(), r"the shape \(1000,\), and not \(\); reduce .* axis=1"),
        (lambda p: p.mean(axis=0), r"and not \(4,\)"),
        (lambda p: p[:, -1:], r"and not \(1000, 1\)"),
        (lambda p: None, "real numbers, not None"),
        (lambda p: p[:, 1] * 1j, "real numbers, not values of type complex"),
        (lambda p: np.ma.masked_less(p[:, 1], 100), "mask none"),
        (lambda p: np.log(p[:, 1] - 90), r"returns nan for the prices \[100"),
        (lambda p: 1 / (p[:, 0] - 100), "returns inf"),
        (lambda p: p[:, -1] - p.mean(), "each row of prices alone"),
        (lambda p: p[:, -1] * (p.min() > 85) + p.max(), "each row of prices alone"),
        (lambda p: p[:, -1] * (p[:, 1:].min() > 85), "each row of prices alone"),
        (lambda p: np.cumsum(p, axis=0)[:, -1], "each row of prices alone"),
        (lambda p: np.sort(p[:, 1]), "each row of prices alone"),
        (lambda p: np.random.default_rng().random(len(p)), "from one call to the next"),
    ],
)
def test_a_faulty_function_is_refused_before_any_work(function, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.advise(MODEL, quantities=[of_path(function)])
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.expectation(MODEL, "QE", of_path(function), steps=3)


def test_nan_on_a_rare_path_stops_the_run():
    rare = of_path(lambda p: np.where(np.abs(p[:, 1] - 110) < 0.001, np.nan, p[:, 1]))
    rare.check(MODEL, 1)
    with pytest.raises(cirlab.CirlabError, match="returns nan for the prices"):
        cirlab.expectation(MODEL, "QE", rare, steps=3)


def test_a_function_names_what_it_needs():
    seen = {}

    def function(prices, dividend, model, times, *, horizon, rho, spot, rate):
        seen.update(locals())
        return prices[:, 1]

    payoff = of_path(function, fixings=[0.2, 0.5, 1])
    payoff.on_prices(PRICES, 2, model=MODEL)
    assert seen["times"].tolist() == [0, 0.2, 0.5, 1]
    expected = ASSET | {"model": MODEL, "horizon": 2}
    assert {name: seen[name] for name in expected} == expected
    with pytest.raises(cirlab.CirlabError, match="names the model, so pass model too"):
        payoff.on_prices(PRICES, 2)


def test_an_argument_with_a_default_keeps_it():
    def coupon(spot, rate=0.5, *others, **more):
        return rate + 0 * spot[:, 0]

    assert of_path(coupon).on_prices(PRICES, 1) == pytest.approx(0.5 * DISCOUNT)
    bound = of_path(partial(coupon, rate=2))
    assert bound.on_prices(PRICES, 1) == pytest.approx(2 * DISCOUNT)


def test_a_decorated_function_gets_what_its_decorator_lacks():
    def coupon(prices, rate, notional):
        return notional * rate + 0 * prices[:, 0]

    @wraps(coupon)
    def supplies_all(prices):
        return coupon(prices, 0.5, 2)

    @wraps(coupon)
    def passes_on(*arrays, **named):
        return coupon(*arrays, **named, notional=2)

    compiled = numba.njit(lambda prices, rate: 2 * rate + 0 * prices[:, 0])
    for function, paid in ((supplies_all, 1), (passes_on, 0.06), (compiled, 0.06)):
        assert of_path(function).on_prices(PRICES, 1) == pytest.approx(paid * DISCOUNT)


def test_the_autocallable_follows_the_payoff_s_dates_and_rate():
    terms = {"rho": 0, "spot": 100, "rate": 0.1, "fixings": [0.5, 2]}
    note = cirlab.payoff("heston_path", file=ROOT / "examples/autocallable.py", **terms)
    values = note.on_prices([[100, 101, 50], [100, 90, 101]], horizon=3)
    assert values == pytest.approx([104 * math.exp(-0.05), 116 * math.exp(-0.2)])


def test_a_subclass_with_no_strike_writes_only_its_amount():
    class Highest(PathPayoff):
        def amount(self, prices):
            return prices.max(axis=1)

    values = Highest(fixings=3, **ASSET).on_prices(PRICES, 1)
    assert values == pytest.approx(DISCOUNT * np.max(PRICES, axis=1))


def test_a_function_may_change_its_array():
    def in_place(prices):
        prices /= 100
        return prices[:, 1]

    prices = PRICES.copy()
    assert of_path(in_place).on_prices(prices, 1) == pytest.approx(DISCOUNT * PRICES[:, 1] / 100)
    assert np.array_equal(prices, PRICES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: option("asian_call", fixings=[0.5, 0.2]), "fixings must rise"),
        (lambda: option("asian_call", fixings=[0, 1]), "after time 0"),
        (lambda: option("asian_call", fixings=[]), "at least one time"),
        (lambda: option("asian_call", fixings=np.arange(1, 4002)), "may list 4,000 times"),
        (lambda: swap([30, 60]).exact(MODEL, 1), "last fixing, at 60, is after the horizon"),
        (lambda: cirlab.advise(MODEL, quantities=[swap([2])]), "after the horizon"),
        (lambda: cirlab.expectation(MODEL, "QE", swap([0.3, 1]), steps=4), "give dt"),
        (lambda: cirlab.expectation(MODEL, "QE", option("asian_put"), steps=4), "miss some"),
        (lambda: option("barrier_call", barrier=100), "below the spot, or above it"),
        (lambda: option("barrier_call", barrier=90, knock="up"), "unknown knock 'up'"),
        (lambda: option("barrier_put", barrier=90, strike=90), "knocked out wherever it would pay"),
        (lambda: option("asian_call").exact(MODEL, 1), "has no formula"),
        (lambda: option("asian_call").on_prices(PRICES[:, 1:], 1), "4 columns"),
        (lambda: of_path(None), "either a function of the prices, or a file"),
        (lambda: of_path("cliquet.py"), "for a Python file, use file"),
        (lambda: cirlab.payoff(file="cliquet.py", fixings=2), "needs the kind heston_path"),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        make()
