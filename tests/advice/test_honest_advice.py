"""The advice says what its numbers do not show."""

import re
import warnings

import pytest

import cirlab
from cirlab.advice.tables import as_text, compare_page
from cirlab.cli import main

from common import PAR1
from slips import Slipped

pytestmark = pytest.mark.slow

HESTON = cirlab.CIR(1.5, 0.04, 0.4, 0.04)
CALL = cirlab.payoff("heston_call", rho=-0.7, spot=100, strike=100)


@pytest.mark.parametrize("method", ["quadrature", "monte_carlo"])
def test_a_scheme_that_solves_another_equation_is_never_chosen(method):
    """Its slip is well within the tolerance, and it is the cheapest."""
    chosen = {"mine": Slipped(level=1.0075), "ours": "milstein"}
    request = {"quantities": "mean", "dt": [1, 1 / 2], "method": method, "paths": 10**5}
    with pytest.warns(UserWarning, match="mine solves another equation"):
        advice = cirlab.advise(PAR1, schemes=chosen, **request)
    assert advice.scheme == "ours" and not advice.passed_over and not advice.undecided
    assert "mine solves another equation" in advice.summary()["answer"]
    assert {each.status for each in advice.options if each.scheme == "mine"} == {"another equation"}
    (row,) = (line for line in as_text(advice).splitlines() if line.startswith("mine "))
    assert "*" not in row
    with warnings.catch_warnings(action="error"):
        assert cirlab.advise(PAR1, schemes=chosen | {"mine": Slipped()}, **request).scheme == "mine"


@pytest.mark.filterwarnings("ignore:.*another equation")
def test_with_no_sound_scheme_there_is_no_choice():
    def answer(*dt):
        return cirlab.advise(PAR1, schemes=[Slipped(ito=0)], quantities="mean", dt=dt).answer

    assert answer(1, 1 / 2).startswith("No scheme that was tried solves the model's equation.")
    assert answer(1).startswith("No: Slipped with Δ = 1 (1 step) is not a scheme for this model.")


def test_the_advice_on_a_user_s_scheme_says_whose_log_step_it_ran_with():
    def answer(scheme, quantity):
        request = {"quantities": [quantity], "dt": [1 / 2], "paths": 1000}
        return cirlab.advise(HESTON, schemes={"mine": scheme}, **request).answer

    assert "The log step beside mine is cirlab's" in answer(Slipped(), CALL)
    assert "is cirlab's" not in answer(Slipped(), "mean") + answer("QE", CALL)


def test_a_bias_that_fell_back_to_sampling_is_shown_as_sampled():
    rough, put = cirlab.CIR(1.5, 0.04, 0.5, 0.04), cirlab.payoff("put", strike=1e-3, within=1e-3)
    request = {"schemes": ["alfonsi_second_order"], "dt": [1 / 12], "paths": 10**5}
    advice = cirlab.advise(rough, quantities=put, **request)
    for text in as_text(advice), compare_page({"model": advice}, [], {}):
        assert "as first sampled" in text and "by quadrature" not in text
    shown = [float(error) for error in re.findall(r" ± ([\d.]+)(?:\*| \(one)", as_text(advice))]
    assert shown == pytest.approx([advice.data["put_bias_se"].item()] * 2, rel=0.06)
    assert "± sampled" in as_text(advice)


@pytest.mark.parametrize("method", ["quadrature", "monte_carlo"])
def test_a_price_with_no_finite_variance_confirms_nothing_and_points_to_the_put(method):
    model = cirlab.CIR(0.5, 0.04, 1, 0.04)
    request = {"horizon": 10, "dt": [1 / 4], "schemes": ["QE"], "paths": 10**4, "method": method}

    def advised(kind):
        option = cirlab.payoff(kind, rho=0.5, spot=100, strike=100, within=5)
        return cirlab.advise(model, quantities=option, steady=False, **request)

    call = advised("heston_call")
    assert "no finite variance" in call.answer and "sample the put" in call.answer
    assert (call.choice is None) == (method == "monte_carlo")
    if method == "quadrature":
        assert call.summary()["confirmation"][0]["agrees"] is None
        assert "No sample can check it" in as_text(call) and "they agree" not in as_text(call)
        assert "Take care" not in str(advised("heston_put"))


def test_an_expectation_names_a_scheme_that_solves_another_equation():
    assert "another equation" in cirlab.expectation(PAR1, Slipped(ito=0), "mean", steps=4).note


def test_the_command_and_the_experiments_answer_other_names_with_ours(capsys):
    with pytest.raises(SystemExit):
        main(["compare", "--kappa", "1", "--v0=0.04", "--nonsense"])
    said = capsys.readouterr().err.splitlines()[-2:]
    assert said == ["--kappa is called --alpha here", "--v0 is called --x0 here"]
    for function in cirlab.advise, cirlab.weak_order, cirlab.regimes:
        with pytest.raises(cirlab.CirlabError, match="cirlab calls it 'paths'"):
            function(PAR1, n_paths=10)


def test_the_advised_paths_warn_only_of_what_the_advice_has_not_settled():
    def paths(model, kind, horizon, rho):
        option = cirlab.payoff(kind, rho=rho, spot=100, strike=100, within=1)
        request = {"horizon": horizon, "dt": [horizon / 16], "schemes": ["QE"], "paths": 1000}
        return cirlab.advise(model, quantities=option, **request).simulate(paths=2, seed=1)

    wild = cirlab.CIR(0.5, 0.04, 1, 0.04)
    with warnings.catch_warnings(action="error"):
        paths(wild, "heston_put", horizon=10, rho=-0.3)
    with pytest.warns(UserWarning, match="no finite variance"):
        paths(wild, "heston_call", horizon=10, rho=-0.3)
