"""A choice must not rest on a bias that happens to cross zero."""

import html
import json
import math

import numpy as np
import pytest

import cirlab
from cirlab.advice.choice import choose
from cirlab.advice.design import Comparison, Goal
from cirlab.advice.steady import BiasCheck, Judgement, judge
from cirlab.advice.tables import as_text, compare_page
from cirlab.cli import main

from common import PAR1, schemes

SHORT_RATE = cirlab.CIR(0.3, 0.04, 0.12, 0.02)
CAPLET = cirlab.payoff("bond_put", strike=1 / 1.025, maturity=2.5)
NAN = math.nan


def heston_call(**terms):
    return cirlab.payoff("heston_call", spot=100, **terms)


@pytest.fixture(scope="module")
def template():
    """A call's dataset for HM and DI, at 1, 2 and 4 steps. DI costs 1.5 times as much."""
    call = cirlab.payoff("call", strike=0.06)
    request = {"schemes": ["HM", "DI"], "dt": [1, 1 / 2, 1 / 4], "paths": 10**4}
    return cirlab.advise(PAR1, quantities=call, **request).data


def advice_on(template, own, lower=0.0, higher=0.0, error=0.01, steady=True, sampled=False):
    """The advice if HM has these biases, in tolerances. DI passes only at 4 steps."""
    data = template.copy(deep=True)
    for label, biases in (("call", own), ("call@lower", lower), ("call@higher", higher)):
        data[f"{label}_bias"][0], data[f"{label}_bias"][1] = biases, [9, 9, 0]
        data[f"{label}_bias_se"][:] = error
    data["sampled"][:] = sampled
    return choose(data, Goal(0.02, ["call"], {"call": 1.0}, steady))


@pytest.mark.parametrize(
    ("biases", "choice", "reason"),
    [
        ({"own": [0.9, 0.5, 0.2]}, ("HM", 1), None),
        ({"own": [0.1, 1.1, 0.5]}, ("HM", 4), "it fails at 2 steps"),
        ({"own": [0.1, 0.5, -1.1]}, ("DI", 4), "it fails at 4 steps"),
        ({"own": [0.1, NAN, 0.5]}, ("HM", 4), "it has no value at 2 steps"),
        ({"own": [0.1, 0.995, 0.5]}, ("HM", 4), "it may fail at 2 steps"),
        ({"own": [0.1, 0.995, 2]}, ("DI", 4), "it fails at 4 steps"),
        ({"own": 0, "lower": [1.9, 0, 0], "higher": [-1.9, 5, 5]}, ("HM", 1), None),
        ({"own": 0, "lower": [2.1, 0, 0]}, ("HM", 2), "it fails for the call struck at 0.0526"),
        ({"own": 0, "higher": [-2.1, 0, 0]}, ("HM", 2), "it fails for the call struck at 0.0674"),
    ],
)
def test_the_steady_rule(template, biases, choice, reason):
    advice, plain = advice_on(template, **biases), advice_on(template, **biases, steady=False)
    assert (advice.scheme, advice.steps) == choice
    assert (plain.scheme, plain.steps, plain.passed_over) == ("HM", 1, None)
    sentence = f" HM with Δ = 1 (1 step) costs less, but was passed over because {reason}."
    assert advice.answer.endswith(sentence) if reason else "passed over" not in advice.answer


@pytest.mark.parametrize(
    ("statuses", "judgement", "unread"),
    [
        ("within within within", Judgement("within"), 0),
        ("outside within within", Judgement("outside", ruled_out=True), 2),
        ("within outside failed", Judgement("within", "it fails second", ruled_out=True), 1),
        ("undecided failed within", Judgement("undecided", "it has no value second", True), 1),
        ("within undecided undecided", Judgement("within", "it may fail second"), 0),
        ("undecided undecided within", Judgement("undecided"), 0),
    ],
)
def test_the_rule_reads_no_status_once_a_candidate_is_ruled_out(statuses, judgement, unread):
    checks = [BiasCheck(0, {}, where) for where in ("first", "second", "third")]
    remaining = iter(statuses.split())
    assert judge(checks, remaining) == judgement
    assert len(list(remaining)) == unread


def test_a_step_at_which_the_scheme_does_not_apply_is_not_held_against_it(template):
    data = template.copy(deep=True)
    data["applicable"][0, 1] = False
    assert advice_on(data, [0.1, NAN, 0.1]).steps == 1


def test_it_says_when_only_luck_passes(template):
    advice = advice_on(template, [0.1, 3, 3])
    alone = choose(advice.data.isel(scheme=[0]), advice.goal)
    assert alone.choice is None
    assert alone.answer.startswith("No scheme and step that was tried reliably keeps")
    assert "HM with Δ = 1 (1 step) is within the tolerance, but was passed over" in alone.answer


def test_a_borderline_candidate_that_fails_later_is_not_worth_a_mention(template):
    assert advice_on(template, [0.995, 0.5, 0.5]).undecided.steps == 1
    assert advice_on(template, [0.995, 3, 0.5]).undecided is None


def test_samples_must_settle_the_shorter_steps_and_the_neighbours_too(template):
    advice = advice_on(template, [0.1, 0.9, 0.1], error=0.1, sampled=True)
    assert (advice.steps, advice.undecided.steps) == (4, 1)
    # At 2 steps one standard error fills the room that is left, so the margin must shrink to that.
    assert advice.undecided.paths_needed >= 10**4 * advice.standard_errors**2
    # Six candidates at three strikes, against six at one.
    assert advice.standard_errors == pytest.approx(2.991, abs=1e-3)
    plain = advice_on(template, 0, sampled=True, steady=False)
    assert plain.standard_errors == pytest.approx(2.638, abs=1e-3)


def neighbours(payoff, model=SHORT_RATE, horizon=2.0):
    design = Comparison(model, schemes("QE"), horizon, (1,), 2, 0, payoffs={"": payoff})
    return [each.strike for each in design.neighbours[""].values()]


def test_neighbours_are_a_quarter_of_a_standard_deviation_away():
    x = cirlab.simulate(SHORT_RATE, "exact", horizon=2, steps=50, paths=10**5, seed=1)
    level, slope = SHORT_RATE.bond_exponents(0.5)
    final = x.values[:, -1]
    for payoff, deviation in [
        (cirlab.payoff("put", strike=0.05), final.std()),
        (CAPLET, CAPLET.strike * np.std(level - slope * final)),
        (heston_call(rho=0, strike=100), 100 * math.sqrt(x.integrate("time").mean())),
    ]:
        shifts = np.subtract(neighbours(payoff), payoff.strike)
        np.testing.assert_allclose(shifts, [-deviation / 4, deviation / 4], rtol=0.05)
    # At a short expiry that is too near, and a Heston strike moves by 5% or half a deviation.
    flat, call = cirlab.CIR(1, 0.04, 0.3, 0.04), heston_call(rho=0, strike=100)
    assert neighbours(call, flat, horizon=0.5) == [95, 105]
    assert neighbours(call, flat, horizon=0.04) == [98, 102]
    assert neighbours(cirlab.payoff("put", strike=0.001))[0] == 0.0005
    assert neighbours(cirlab.payoff("bond_price")) == neighbours(cirlab.payoff(np.cos)) == []


def test_a_neighbour_s_tolerance_is_a_share_of_its_own_value():
    goal = Goal(0.01, ["a", "b"], {"b": 0.5})
    assert [goal.nearby_allowance("a", 10, scale) for scale in (30, 5, 0)] == [0.6, 0.1, 0.02]
    assert goal.nearby_allowance("b", 10, 30) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "horizon", "payoff", "tolerance", "labels", "lucky", "choice"),
    [
        (SHORT_RATE, 2, CAPLET, 0.005, None, ("M1", 1), ("foster", 1)),
        (
            cirlab.CIR(1.3253, 0.0354, 0.3877, 0.0174),
            2,
            heston_call(rho=-0.7165, strike=110, within=0.02),
            0.02,
            ["moment_exact", "QE"],
            ("moment_exact", 2),
            ("QE", 16),
        ),
        (
            cirlab.CIR(1.5768, 0.0398, 0.5751, 0.0175),
            5,
            heston_call(rho=-0.5711, strike=100, within=0.05),
            0.02,
            ["alfonsi_second_order", "QE"],
            None,
            ("alfonsi_second_order", 16),
        ),
        (cirlab.CIR(0.1, 0.03, 0.12, 0.005), 10, "bond_price", 0.001, None, ("HM", 8), ("QE", 4)),
    ],
)
def test_cases_that_luck_would_win(model, horizon, payoff, tolerance, labels, lucky, choice):
    request = {"horizon": horizon, "tolerance": tolerance, "schemes": labels, "paths": 10**4}
    advice = cirlab.advise(model, quantities={"it": payoff}, **request)
    if lucky:
        plain = cirlab.advise(model, quantities={"it": payoff}, **request, steady=False)
        assert (plain.scheme, plain.steps) == lucky
        assert (advice.passed_over.scheme, advice.passed_over.steps) == lucky
    assert choice in [(each.scheme, each.steps) for each in (advice.choice, *advice.ties)]
    allowed = advice.goal.allowance("it", advice.quantities["it"].scale)
    for steps in (steps for steps in 2 ** np.arange(9) if steps >= advice.steps):
        grid = {"horizon": horizon, "steps": steps, "accuracy": allowed / 5}
        assert abs(cirlab.expectation(model, advice.scheme, payoff, **grid).bias) <= allowed


def test_the_table_the_page_and_the_figure_mark_what_was_passed_over():
    request = {"horizon": 2, "tolerance": 0.005, "schemes": ["M1", "QE"], "dt": [2, 1, 1 / 2]}
    advice = cirlab.advise(SHORT_RATE, quantities=CAPLET, **request, paths=10**4)
    (row,) = (line for line in as_text(advice).splitlines() if line.startswith("M1 "))
    assert [cell[-1] == "!" for cell in row.split()[1:]] == [True, False, False]
    assert "! passed over" in as_text(advice)
    page = html.unescape(compare_page({"model": advice}, [], {}))
    assert page.count('class="unsteady"') and "passed over: it fails for the bond put" in page
    (axes,) = cirlab.plot(advice).axes
    crosses = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "x"]
    assert advice.passed_over.work in crosses
    assert advice.summary()["passed_over"]["unsteady"].startswith("it fails for the bond put")


def test_the_command_takes_several_strikes_and_can_drop_steadiness(capsys):
    def answer(*flags):
        model = "--alpha 0.3 --mu 0.04 --sigma 0.12 --x0 0.02 --horizon 2 --tolerance 0.005"
        search = "--payoff bond_put --maturity 2.5 --schemes M1 QE --steps 2 1 1/2 --paths 1e4"
        main(["compare", *model.split(), *search.split(), "--json", *flags])
        return json.loads(capsys.readouterr().out)

    one = answer("--strike", "1/1.025", "--no-steady")
    assert (one["choice"]["scheme"], one["steady"], one["quantities"]) == (
        "M1",
        False,
        ["bond_put"],
    )
    assert answer("--strike", "1/1.025")["passed_over"]["scheme"] == "M1"
    three = answer("--strike", "0.97", "0.98", "0.99", "0.98")
    assert three["quantities"] == ["bond_put_0.97", "bond_put_0.98", "bond_put_0.99"]
    assert len(set(three["exact"].values())) == 3
    with pytest.raises(SystemExit, match="strike must"):
        answer("--strike", "0.97", "cheap")


@pytest.mark.parametrize("steady", ["false", 0, None])
def test_steady_must_be_true_or_false(steady):
    with pytest.raises(cirlab.CirlabError, match="steady must be True or False"):
        cirlab.advise(PAR1, steady=steady)


def test_the_search_goes_on_past_a_candidate_that_fails_only_at_a_neighbour():
    """The strike is where the bias of moment_exact changes its sign."""
    strikes = np.linspace(0.04, 0.09, 51)
    calls = [cirlab.payoff("call", strike=strike) for strike in strikes]
    biases = [abs(cirlab.expectation(PAR1, "moment_exact", call, steps=1).bias) for call in calls]
    call = cirlab.payoff("call", strike=strikes[np.argmin(biases)], within=max(biases) / 10)
    advice = cirlab.advise(PAR1, quantities=call, schemes=["moment_exact"], paths=10**4)
    assert advice.passed_over.unsteady.startswith("it fails for the call struck at")
    assert advice.steps > advice.passed_over.steps == 1
