"""A comparison is fair only if every bias tends to zero with the step."""

import math
import warnings
from dataclasses import replace

import pytest

import cirlab
from cirlab.advice.tables import compare_page
from cirlab.cli import main
from cirlab.payoffs.registry import kinds

from common import Binomial
from slips import Slipped

pytestmark = pytest.mark.slow

BELOW_ONE = cirlab.CIR(1.5768, 0.0398, 0.5751, 0.0175)  # δ = 0.76
ABOVE_ONE = cirlab.CIR(1.5, 0.04, 0.4, 0.03)  # δ = 1.5
HESTON = {"rho": -0.5711, "spot": 100}
TERMS = {
    "call": {"strike": 0.04},
    "put": {"strike": 0.04},
    "bond_call": {"strike": 0.96, "maturity": 2},
    "bond_put": {"strike": 0.96, "maturity": 2},
    "heston_call": {**HESTON, "strike": 120},
    "heston_put": {**HESTON, "strike": 80},
    "geometric_asian_call": {**HESTON, "strike": 105, "fixings": 2},
    "geometric_asian_put": {**HESTON, "strike": 95, "fixings": 2},
    "variance_swap": {"rho": -0.5711, "fixings": 4},
}
CALL = cirlab.payoff("heston_call", **TERMS["heston_call"])
LEFT_POINT = cirlab.payoff("heston_call", **TERMS["heston_call"], log_step="left_point")


def shrinks(model, method, payoff):
    """The slowest order here is δ/2 = 0.38, so 16 times the steps leave 35% of a bias.

    A bias that stays fails this if it is well above twice `small`, which is 0.2%.
    """
    # A bias under this size may be changing its sign, or be too small for `law` to resolve.
    small = payoff.scale(model, 1) * (0.02 if payoff.kind == "law" else 0.001)
    coarse, fine = (
        cirlab.expectation(model, method, payoff, steps=steps, accuracy=small)
        for steps in (32, 512)
    )
    return abs(fine.bias) <= 0.5 * abs(coarse.bias) + small


@pytest.mark.filterwarnings("ignore:.*did not reach")
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (model, method)
        for model in (BELOW_ONE, ABOVE_ONE)
        for method in cirlab.methods()
        if not cirlab.scheme(method).why_not(model, 1 / 32)
    ],
)
def test_every_bias_tends_to_zero(model, method):
    # A call and its put share their code, so each model takes one of the two.
    chosen = [kind for kind in kinds() if not kind.endswith("put" if model.delta < 1 else "call")]
    payoffs = [
        cirlab.payoff(kind, **TERMS.get(kind, {})) for kind in chosen if kinds()[kind].has_formula
    ]
    assert [each.kind for each in payoffs if not shrinks(model, method, each)] == []


@pytest.mark.filterwarnings("ignore:.*another equation")
@pytest.mark.parametrize("level", [1, 1.005, 1.0075])
def test_a_small_bias_that_stays_is_noticed(level):
    """By the horizon, 82% of the slip in the level has reached the mean."""
    assert shrinks(ABOVE_ONE, Slipped(level=level), cirlab.payoff("mean")) == (level == 1)


def test_a_bias_that_stays_is_noticed_and_warned_of():
    with pytest.warns(UserWarning, match=r"turns ρ into 0\.86\d\dρ"):
        assert not shrinks(BELOW_ONE, "alfonsi_second_order", LEFT_POINT)


@pytest.mark.parametrize(("steps", "bias"), [(16, -0.003), (64, -0.00014), (256, -0.00001)])
def test_three_point_noise_converges_with_the_central_rule(steps, bias):
    call = replace(CALL, log_step="central")
    found = cirlab.expectation(BELOW_ONE, "alfonsi_second_order", call, steps=steps)
    assert found.bias == pytest.approx(bias, rel=0.2, abs=found.error)


def test_gaussian_noise_keeps_the_left_point_rule():
    usual, named = (
        cirlab.expectation(ABOVE_ONE, "alfonsi_second_order", call, steps=2)
        for call in (CALL, LEFT_POINT)
    )
    assert usual == named


class OwnNoise(cirlab.Scheme):
    draws_its_own = True

    @staticmethod
    def advance(x, w, rng, alpha, mu, sigma, dt):
        return abs(x + alpha * (mu - x) * dt + sigma * math.sqrt(x * dt) * rng.standard_normal())


@pytest.mark.parametrize(("scheme", "share"), [(Binomial(), "0.7980"), (OwnNoise(), r"-?0\.0\d+")])
def test_the_left_point_rule_by_name_is_warned_of_if_the_noise_is_not_w(scheme, share):
    """A coin has the correlation E|Z| = 0.80 with its increment."""
    request = {"schemes": [scheme], "dt": [1], "paths": 1000}
    with pytest.warns(UserWarning, match=f"ρ into {share}ρ"):
        cirlab.expectation(ABOVE_ONE, scheme, LEFT_POINT, steps=1, paths=1000)
    with pytest.warns(UserWarning, match=f"{scheme.method}: .*ρ into {share}ρ"):
        advice = cirlab.advise(ABOVE_ONE, quantities=LEFT_POINT, **request)
    assert "does not tend to zero" in compare_page({"model": advice}, [], {})


def test_a_sound_pairing_is_not_warned_of():
    class Central(Binomial):
        log_step = "central"

    uncorrelated = cirlab.payoff("heston_call", rho=0, spot=100, strike=100)
    pairs = [(Central(), CALL), (Binomial(), uncorrelated), ("QE", LEFT_POINT)]
    with warnings.catch_warnings(action="error"):
        for scheme, call in pairs:
            assert cirlab.expectation(BELOW_ONE, scheme, call, steps=1).value > 0


@pytest.mark.filterwarnings("default")
def test_the_command_warns_in_one_plain_line(capsys):
    model = [f"--{name}={value}" for name, value in vars(BELOW_ONE).items()]
    call = "--payoff heston_call --rho -0.5 --spot 100 --strike 100 --log-step left_point"
    main(["compare", *model, *call.split(), "--schemes=alfonsi_second_order", "--steps=1"])
    assert capsys.readouterr().err.startswith("Warning: alfonsi_second_order: its noise")
