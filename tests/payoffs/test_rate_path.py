"""A user's function of the rate and its discount, against closed forms and the quadrature."""

import json
import math
import pickle

import numpy as np
import pytest
import xarray as xr

import cirlab
from cirlab.cli import main

from common import ROOT, SIGMAS, assert_mean, schemes

RATE = cirlab.CIR(0.3, 0.04, 0.12, 0.02)
INTENSITY = cirlab.CIR(0.4, 0.03, 0.25, 0.02)
CAP = ROOT / "examples/cap.py"
SWAP = ROOT / "examples/credit_default_swap.py"
QUARTERS = np.arange(21) / 4
CONTRACTS = [(RATE, CAP, 0.0331112), (INTENSITY, SWAP, -0.0025380)]


def of_path(function, fixings=2, **terms):
    return cirlab.payoff("rate_path", function=function, fixings=fixings, **terms)


def test_the_examples_values_by_closed_forms():
    strike = 1 / (1 + 0.03 / 4)
    puts = [cirlab.payoff("bond_put", strike=strike, maturity=t + 0.25) for t in QUARTERS[1:-1]]
    cap = sum(put.exact(RATE, put.maturity - 0.25) for put in puts) / strike
    # The swap is linear in the survival, so one row of bond prices values it.
    survival = [INTENSITY.bond_price(QUARTERS)]
    (swap,) = cirlab.payoff("rate_path", file=SWAP, fixings=20).on_rates(survival, survival, 5)
    assert [cap, swap] == pytest.approx([value for *_, value in CONTRACTS], abs=5e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "file", "true"), CONTRACTS)
def test_the_examples_have_their_values(model, file, true):
    payoff = cirlab.payoff("rate_path", file=file, fixings=20)
    found = cirlab.expectation(model, "exact", payoff, horizon=5, steps=20, paths=400_000)
    assert abs(found.value - true) < SIGMAS * found.error < 5e-4
    beside = cirlab.expectation(model, "QE", payoff, horizon=5, steps=20, paths=100_000)
    assert abs(beside.exact - true) < SIGMAS * beside.exact_error


@pytest.mark.slow
@pytest.mark.parametrize("label", ["milstein", "HM", "full_truncation"])
def test_a_scheme_gets_the_quadrature_s_bias(label):
    """Long steps make the biases large. HM reports negative rates, and full truncation does not."""
    model = cirlab.CIR(0.5, 0.08, 0.38, 0.02)
    (scheme,) = schemes(label).values()
    run = {"horizon": 4, "steps": 4}
    known = cirlab.payoff(lambda x: 1 + 10 * x, discounted=True)
    true = cirlab.expectation(model, scheme, known, **run)
    payoff = of_path(lambda rates, discounts: discounts[:, -1] * (1 + 10 * rates[:, -1]))
    found = cirlab.expectation(model, scheme, payoff, **run, paths=2**17)
    assert abs(found.bias - true.bias) < SIGMAS * found.bias_error < abs(true.bias)


@pytest.mark.slow
@pytest.mark.parametrize("fixings", [20, [0.1, 1.3, 2, 4.5]])
def test_the_advised_paths_price_it(fixings):
    cap = cirlab.payoff("rate_path", file=CAP, fixings=fixings, within=5e-4)
    advice = cirlab.advise(RATE, horizon=5, quantities=cap, schemes=["full_truncation", "exact"])
    assert advice.scheme == "full_truncation"
    assert "log step" not in advice.answer
    paths = advice.simulate(paths=advice.sample_size, seed=1)
    values = cap.on_rates(paths["rate"], paths["discount"], horizon=5, model=RATE)
    assert 1.96 * values.std() / math.sqrt(values.size) == pytest.approx(5e-4, rel=0.06)
    found = cirlab.expectation(RATE, advice.scheme, cap, horizon=5, dt=advice.dt, paths=2**16)
    assert abs(values.mean() - found.value) < SIGMAS * math.hypot(found.error, 5e-4 / 1.96)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(advice)).data, advice.data)
    assert np.array_equal(
        pickle.loads(pickle.dumps(cap)).on_rates(paths["rate"], paths["discount"], 5, RATE), values
    )


@pytest.mark.slow
def test_each_column_is_at_its_time():
    def errors(rates, discounts, times, model):
        assert (rates[:, 0] == model.x0).all() and (discounts[:, 0] == 1).all()
        return (rates - model.mean(times)) @ [1, 2, 3]

    found = cirlab.expectation(RATE, "QE", of_path(errors, [1, 4]), horizon=5, dt=1, paths=20_000)
    assert abs(found.value) < SIGMAS * found.error < 0.005


@pytest.mark.slow
def test_exact_paths_pay_for_their_integral():
    payoff = of_path(lambda rates, discounts: discounts[:, 1])
    run = {"schemes": ["exact"], "dt": [1 / 2], "paths": 1000}
    advice = cirlab.advise(RATE, quantities=payoff, **run)
    assert advice.choice.work == cirlab.advise(RATE, quantities="bond_price", **run).choice.work
    assert_mean(advice.simulate(paths=10**4, seed=1)["discount"][:, 1], RATE.bond_price(0.5))


@pytest.mark.slow
def test_a_scheme_whose_rates_the_function_cannot_take_has_no_value():
    roots = of_path(lambda rates, discounts: np.sqrt(rates[:, -1]), within=1)
    run = {"horizon": 4, "dt": [2], "paths": 5000}
    advice = cirlab.advise(INTENSITY, quantities={"it": roots}, schemes=["HM", "QE"], **run)
    assert advice.scheme == "QE"
    assert "returns nan for the rates" in advice.data["it_note"].sel(scheme="HM").item()
    with pytest.raises(cirlab.CirlabError, match="returns nan for the rates"):
        cirlab.expectation(INTENSITY, "HM", roots, horizon=4, steps=2, paths=5000)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "file", "true"), CONTRACTS)
def test_the_command_line_gives_advice(model, file, true, capsys):
    flags = [f"--{name}={value}" for name, value in vars(model).items()]
    request = "--horizon 5 --fixings 20 --within 1e-3 --schemes full_truncation QE --json"
    main(["compare", "--payoff", "rate_path", "--file", str(file), *flags, *request.split()])
    found = json.loads(capsys.readouterr().out)
    assert found["choice"]
    assert abs(found["exact"]["rate_path"] - true) < SIGMAS * found["exact_se"]["rate_path"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rates: rates[:, 1], "fails on rates and discounts .* 1 positional argument"),
        (lambda rates, times: times, "it takes times in the place of discounts"),
        (lambda discounts, rates: rates, "it takes rates in the place of discounts"),
        (lambda r, d, rho: r[:, 1], "takes 'rho', which cirlab does not pass"),
        (lambda r, d: r[:, 1] * d.min(), "each row of rates alone"),
        (lambda r, d, model: r.mean(), r"one value for each row of rates"),
    ],
)
def test_a_faulty_function_is_refused(function, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.advise(RATE, quantities=of_path(function))


def test_arrays_that_do_not_fit_are_refused():
    payoff = of_path(lambda rates, discounts: rates[:, 1])
    with pytest.raises(cirlab.CirlabError, match="2 rows of rates, but 1 of discounts"):
        payoff.on_rates(np.ones((2, 3)), np.ones((1, 3)), 1)
    with pytest.raises(cirlab.CirlabError, match=r"discounts must have .* 3 columns"):
        payoff.on_rates(np.ones((2, 3)), np.ones((2, 2)), 1)
