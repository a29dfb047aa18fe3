"""The advice runs what it advised, meets fixings, and counts the log price."""

import json
import pickle
from dataclasses import replace

import pytest
import xarray as xr

import cirlab
from cirlab.advice import cost
from cirlab.advice.design import Comparison, Goal, default_counts
from cirlab.cli import main

from common import schemes

pytestmark = pytest.mark.slow

MODEL = cirlab.CIR(1.5, 0.04, 0.4, 0.03)
ASSET = {"rho": -0.6, "rate": 0.03, "dividend": 0.01}
RUN = {"paths": 50, "seed": 1}


def call(**terms):
    return cirlab.payoff("heston_call", **{**ASSET, "spot": 90, "strike": 95, "within": 5} | terms)


def swap(fixings):
    return cirlab.payoff("variance_swap", **ASSET, fixings=fixings)


def advice_on(quantities, scheme="QE"):
    request = {"horizon": 2, "dt": [1 / 2], "tolerance": 0.5, "paths": 1000}
    return cirlab.advise(MODEL, quantities=quantities, schemes=[scheme], **request)


@pytest.mark.parametrize(("asked", "rule"), [(None, "left_point"), ("martingale", "martingale")])
def test_heston_paths_have_the_advised_scheme_step_and_log_step(asked, rule):
    scheme = cirlab.scheme("theta_milstein", theta=1.5)
    advice = advice_on([call(log_step=asked), "bond_price"], scheme)
    assert f"the {rule} log step" in advice.answer
    request = {"spot": 90, "log_step": rule, "horizon": 2, "steps": 4, "record": [1, 2], **RUN}
    for each in (advice, pickle.loads(pickle.dumps(advice))):
        xr.testing.assert_identical(
            each.simulate(**RUN, record=[1, 2]),
            cirlab.simulate_heston(MODEL, scheme, **ASSET, **request),
        )


@pytest.mark.parametrize(
    ("quantities", "function"),
    [("mean", cirlab.simulate), (["mean", "bond_price"], cirlab.simulate_short_rate)],
)
def test_other_quantities_get_the_paths_that_they_need(quantities, function):
    paths = advice_on(quantities).simulate(**RUN)
    xr.testing.assert_identical(paths, function(MODEL, "QE", horizon=2, steps=4, **RUN))


def test_quantities_on_different_assets_must_be_told_apart():
    advice = advice_on({"a": call(), "b": call(rho=0), "c": swap(2)})
    with pytest.raises(cirlab.CirlabError, match=r"differ in rho.*quantity: a, b, c"):
        advice.simulate(**RUN)
    assert advice.simulate(quantity="b", **RUN).attrs["rho"] == 0
    assert advice.simulate(quantity="c", spot=3, **RUN)["price"][0, 0] == 3
    assert advice_on([call(), call(log_step="bridge"), swap(2)]).simulate(**RUN).spot == 90
    with pytest.raises(cirlab.CirlabError, match="unknown quantity 'd'"):
        advice.simulate(quantity="d", **RUN)


def test_what_was_advised_cannot_be_changed_on_the_way():
    advice = advice_on(call())
    for name in ("steps", "dt", "horizon", "rho", "log_step"):
        with pytest.raises(cirlab.CirlabError, match=f"{name} is part of the advice"):
            advice.simulate(**RUN, **{name: 1})
    with pytest.raises(cirlab.CirlabError, match=r"no choice to simulate\. No: QE"):
        advice_on(call(within=1e-3)).simulate(**RUN)


@pytest.mark.parametrize(
    ("fixings", "counts"),
    [
        ([1], [1, 2, 4, 8, 16, 32, 64, 128, 256]),
        ([4, 6], [12, 24, 48, 96, 192, 384]),
        ([64], [64, 128, 256]),
        ([12, 252], [252, 504, 1008]),
    ],
)
def test_the_default_steps_are_multiples_of_the_fixings(fixings, counts):
    assert list(default_counts({n: swap(n) for n in fixings}, 1.0)) == counts


@pytest.mark.parametrize(
    ("payoffs", "work"),
    [
        ({}, [1, 4]),
        ({"a": swap(2)}, [2, 5]),
        ({"a": call(), "b": call(log_step="martingale")}, [4, 7]),
    ],
)
def test_the_log_price_is_counted_in_the_workflow_s_timings_too(payoffs, work):
    design = Comparison(MODEL, schemes("HM", "QE"), 1.0, (8,), 100, 1, payoffs=payoffs)
    goal = Goal.of(0.02, payoffs)
    for each in (design, design.for_timing(goal)):
        assert (cost.measure_cost(each)["work"].values.ravel() / 8).tolist() == work
    moved = {label: replace(payoff, rho=0.1) for label, payoff in payoffs.items()}
    assert replace(design, payoffs=moved).for_timing(goal) == design.for_timing(goal)


@pytest.mark.parametrize(
    ("payoff", "work"),
    [("mean", 7), ("bond_price", 27), (call(), 28), (call(log_step="central"), 8)],
)
def test_exact_steps_pay_for_the_integral_only_if_the_goal_needs_it(payoff, work):
    """At δ = 1.5 it takes three terms. The workflow's design leaves standard quantities out."""
    request = {"schemes": ["exact"], "dt": [1 / 2], "paths": 1000}
    advice = cirlab.advise(MODEL, quantities=payoff, **request)
    added = {} if isinstance(payoff, str) else {payoff.kind: payoff}
    design = Comparison(MODEL, schemes("exact"), 1.0, (2,), 100, 1, payoffs=added)
    assert advice.choice.work == cost.stated_work(design.for_timing(advice.goal)) == 2 * work


def test_the_command_advises_on_an_asian_option_and_a_swap(capsys):
    model = [f"--{name}={value}" for name, value in vars(MODEL).items()]
    terms = "--rho -0.6 --spot 100 --strike 100 --dividend 0.02 --fixings 96 --paths 1e4 --json"
    payoffs = ["--payoff", "geometric_asian_put", "variance_swap"]
    main(["compare", *model, *payoffs, *terms.split(), "--schemes", "exact"])
    found = json.loads(capsys.readouterr().out)
    assert [each["steps"] for each in found["options"]] == [96, 192, 384]
    assert "(96 steps) and the exact log step" in found["answer"]
    assert [row["agrees"] for row in found["confirmation"]] == [True, True]
    exact = cirlab.payoff("variance_swap", rho=-0.6, dividend=0.02, fixings=96).exact(MODEL, 1)
    assert found["exact"]["variance_swap"] == exact
