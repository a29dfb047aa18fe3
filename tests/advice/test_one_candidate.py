"""With one scheme and one step, the answer is yes, no or undecided."""

import json

import pytest

import cirlab
from cirlab.base.formatting import with_error
from cirlab.cli import main

from common import ROOT, SIGMAS

pytestmark = pytest.mark.slow

A = cirlab.CIR(2, 0.045, 0.3, 0.04)
WILD = cirlab.CIR(0.5, 0.04, 1, 0.04)
MONTHLY = {"rho": -0.7, "spot": 100, "fixings": 12}
REMEDIES = ("would tell", "Try ", "take out", "`within`", "sample the put", "widen")
LAST_PRICE = cirlab.payoff("heston_path", function=lambda p: p[:, -1], **MONTHLY | {"rho": 0.5})


def ask(payoff, scheme="QE", dt=1 / 12, model=A, **options):
    options.setdefault("paths", 20_000)
    return cirlab.advise(model, quantities={"it": payoff}, schemes=[scheme], dt=[dt], **options)


def cliquet(within):
    return cirlab.payoff("heston_path", file=ROOT / "examples/cliquet.py", within=within, **MONTHLY)


def asian(**terms):
    return cirlab.payoff("asian_call", **MONTHLY | terms)


@pytest.mark.parametrize(("within", "verdict"), [(1.5, "yes"), (0.5, "no"), (1.015, "undecided")])
def test_a_sampled_verdict_comes_with_the_bias(within, verdict):
    """A separate implementation gave this bias as −1.0153 ± 0.0014."""
    advice = ask(cliquet(within), "full_truncation")
    assert advice.verdict == advice.summary()["verdict"] == verdict
    assert advice.answer.startswith(f"{verdict.capitalize()}: full_truncation with Δ")
    bias, error = advice.options[0].biases["it"].values()
    assert abs(bias + 1.0153) < SIGMAS * error
    assert f"is {with_error(bias, error)} (one standard error), and the limit is" in advice.answer
    assert bool(advice.next_step) == (verdict == "undecided")


@pytest.mark.parametrize(("tolerance", "verdict"), [(0.012, "yes"), (0.011, "no")])
def test_a_verdict_by_quadrature(tolerance, verdict):
    """The mean is 1.11% too high."""
    advice = ask("mean", "full_truncation", dt=1 / 4, tolerance=tolerance)
    assert advice.verdict == verdict
    assert "confidence" not in advice.answer


@pytest.mark.parametrize(
    ("request_", "remedy"),
    [
        ({"payoff": cliquet(1.015), "scheme": "full_truncation"}, "would tell"),
        ({"payoff": asian(strike=135), "paths": 8192}, "Try "),
        (
            {"payoff": cirlab.payoff("heston_path", function=lambda p: p[:, -1] - 100, **MONTHLY)},
            "`within`",
        ),
        (
            {"payoff": asian(strike=100, rho=0.5), "model": WILD, "horizon": 12, "dt": 1},
            "sample the put",
        ),
        ({"payoff": LAST_PRICE, "model": WILD, "horizon": 12, "dt": 1}, "take out"),
    ],
)
def test_an_undecided_answer_gives_one_remedy(request_, remedy):
    advice = ask(**request_)
    assert advice.verdict == "undecided"
    assert [each for each in REMEDIES if each in str(advice)] == [remedy]
    assert remedy in ("would tell", "Try ") or "too few" not in str(advice)


def test_a_payoff_that_no_path_met_is_given_no_bias():
    advice = ask(asian(strike=500))
    assert advice.verdict == "undecided"
    assert "the limit is" not in advice.answer


def test_the_paths_that_would_tell_do():
    undecided = ask(cliquet(1.05), "full_truncation", paths=8192)
    assert undecided.verdict == "undecided"
    assert ask(cliquet(1.05), "full_truncation", paths=undecided.undecided.paths_needed).choice


def test_a_lucky_or_unfit_scheme_is_not_good_enough():
    lucky = ask(asian(strike=95, within=0.05, fixings=2), "full_truncation", 1 / 2, paths=10**5)
    assert lucky.verdict == "no"
    assert "because it fails for the Asian call struck at" in lucky.answer
    assert str(ask("mean", "milstein", model=WILD)).startswith("No: milstein needs σ² ≤ 4αμ")


def test_several_candidates_get_no_verdict_and_one_remedy():
    forward = cirlab.payoff("heston_path", function=lambda p: p[:, -1] - 100, **MONTHLY)
    advice = cirlab.advise(A, quantities=forward, schemes=["QE"], dt=[1 / 12, 1 / 24], paths=8192)
    assert advice.verdict is None
    assert "`within`" in str(advice) and "too few" not in str(advice)


def test_the_command_line_gives_the_verdict(capsys):
    request = "--alpha 2 --mu 0.045 --sigma 0.3 --x0 0.04 --schemes exact --steps 1 --json"
    main(["compare", *request.split()])
    found = json.loads(capsys.readouterr().out)
    assert (found["verdict"], found["answer"][:10]) == ("yes", "Yes: exact")
