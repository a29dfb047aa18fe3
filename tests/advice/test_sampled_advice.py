"""Advice on payoffs that only coupled paths can judge, and the paths that a price needs."""

import doctest
import json
import logging
import math
import pickle
import re
from statistics import NormalDist

import numpy as np
import pytest
import xarray as xr

import cirlab
from cirlab.advice.design import default_counts
from cirlab.advice.sample_size import paths_for
from cirlab.advice.sequential import looks_up_to
from cirlab.advice.tables import as_text
from cirlab.cli import main

from common import ROOT, ROUGH, SIGMAS

pytestmark = pytest.mark.slow

A = cirlab.CIR(2, 0.045, 0.3, 0.04)
MONTHLY = {"rho": -0.7, "spot": 100, "fixings": 12}
CLIQUET = ROOT / "examples" / "cliquet.py"
FEW = {"schemes": ["full_truncation", "QE"], "dt": [1 / 12, 1 / 24]}
DATES = [0.1, 0.35, 1]


def cliquet(within):
    return cirlab.payoff("heston_path", file=CLIQUET, within=within, **MONTHLY)


def asian(**terms):
    return cirlab.payoff("asian_call", **{"strike": 100, "within": 0.1, **MONTHLY, **terms})


def advise(payoffs, model=A, **options):
    quantities = payoffs if isinstance(payoffs, dict) else {"it": payoffs}
    return cirlab.advise(model, quantities=quantities, **FEW | options)


def test_the_cliquet_gets_advice_that_prices_it(caplog):
    payoff = cliquet(0.05)
    with caplog.at_level(logging.INFO, "cirlab"):
        advice = advise(payoff, dt=None)
    assert "sampling 12 candidates to 8,192 paths: 100%" in caplog.text
    assert (advice.scheme, advice.steps, advice.confirmation) == ("QE", 12, [])
    assert "with 95% confidence. These biases are sampled beside exact paths." in str(advice)
    assert f"simulate {advice.sample_size:,} paths, which take " in str(advice)

    values = payoff.on_prices(advice.simulate(paths=advice.sample_size, seed=1)["price"], 1)
    assert 1.96 * values.std() / math.sqrt(values.size) == pytest.approx(0.05, rel=0.05)
    values = payoff.on_prices(advice.simulate(paths=10**6, seed=1)["price"], 1)
    assert abs(values.mean() - 4.181) < 0.05  # a separate implementation gave 4.181 ± 0.005
    assert pickle.loads(pickle.dumps(advice)).summary() == advice.summary()


def test_only_a_candidate_that_could_be_the_choice_is_sampled_on():
    """Full truncation at 12 steps has a bias of 0.0228, and QE one of 0.002."""
    advice = advise(asian(within=0.0228), paths=200_000, steady=False)
    paths = advice.data["it_bias_paths"]
    assert paths.sel(scheme="full_truncation")[0] == 200_000 > paths.sel(scheme="QE").max()
    assert (advice.undecided.scheme, advice.undecided.steps) == ("full_truncation", 12)
    assert advice.undecided.paths_needed >= 400_000
    assert "might pass at less cost: about" in advice.next_step
    assert advice.choice.bias_bound < advice.goal.tolerance

    # E0 has a bias of 0.066, but it costs no less than a scheme that soon passes.
    advice = advise(asian(within=0.066), schemes=["symmetrized_milstein", "E0"], dt=[1 / 12])
    assert [each.status for each in advice.options] == ["within", "undecided"]
    assert advice.data["it_bias_paths"].max() <= 65_536
    assert advice.undecided is None


def test_neither_search_stops_at_a_candidate_that_fails_the_other():
    # Full truncation has a good enough mean, and the quadrature must go on past it.
    advice = advise({"it": cliquet(0.05), "mean": "mean"})
    assert advice.scheme == "QE"
    assert advice.known["law_distance"].sel(scheme="QE", dt=advice.dt) > 0
    # QE soon passes on the cliquet but not on the put, and the noisier `exact` must go on.
    put = cirlab.payoff("put", strike=0.02, within=1e-6)
    advice = advise({"it": cliquet(0.05), "put": put}, schemes=["QE", "exact"], dt=[1 / 12])
    assert advice.scheme == "exact"
    assert advice.sample_size == paths_for(advice.spreads["put"], 1e-6) > 10**6


def test_the_margins_hold_together_over_all_the_looks():
    assert looks_up_to(100) == [100]
    assert looks_up_to(32_768) == [8192, 16_384, 32_768]
    assert looks_up_to(40_000) == [8192, 16_384, 32_768, 40_000]
    advice = advise(asian(), paths=40_000)
    # Four looks, at three strikes, each with four candidates and its value.
    expected = NormalDist().inv_cdf(1 - 0.025 / (4 * 3 * 5))
    assert advice.standard_errors == pytest.approx(expected)
    data = advice.data
    assert (data["it_bias_margin"] > expected * data["it_bias_se"]).all()


def test_a_relative_tolerance_allows_for_the_noise_in_the_value():
    absolute, relative = (advise(asian(within=w), paths=8192).data for w in (0.1, None))
    extra = relative["it_bias_margin"] - absolute["it_bias_margin"]
    expected = NormalDist().inv_cdf(1 - 0.025 / (3 * 5))  # three strikes, at one look
    assert extra.values / (0.02 * relative["exact_it_se"].item()) == pytest.approx(expected)
    assert abs(relative["exact_it"] - 4.851) < SIGMAS * relative["exact_it_se"]


def test_a_bias_that_is_small_only_at_one_strike_is_passed_over():
    """With two steps, the bias is about −0.01 at this strike, and 0.14 at the next."""
    payoff = asian(within=0.05, strike=95, fixings=2)
    advice = advise(payoff, schemes=["full_truncation"], dt=[1 / 2])
    assert advice.answer.startswith("No: full_truncation") and "not reliably keep" in advice.answer
    assert advice.options[0].unsteady.startswith("it fails for the Asian call struck at")
    assert advise(payoff, schemes=["full_truncation"], dt=[1 / 2], steady=False).steps == 2


def test_a_rare_payoff_gets_no_verdict():
    for payoff in (asian(strike=135), asian(strike=500, within=None)):
        advice = advise(payoff, paths=8192)
        assert advice.choice is None
        assert "too few paths met the payoff's rare values" in advice.answer
        assert advice.undecided.paths_needed == 82_000


def test_a_share_of_a_value_near_zero_is_no_tolerance():
    forward = cirlab.payoff("heston_path", function=lambda p: p[:, -1] - 100, **MONTHLY)
    advice = advise(forward, paths=8192)
    assert advice.choice is None
    assert "within noise of zero. Give an absolute tolerance with `within`" in advice.next_step


def test_a_log_step_that_does_not_suit_a_scheme_is_reported():
    payoffs = {"it": asian(log_step="left_point", fixings=2), "mean": "mean"}
    with pytest.warns(UserWarning, match="its noise does not follow w") as caught:
        advice = advise(
            payoffs, ROUGH, schemes=["alfonsi_second_order", "exact"], dt=[1 / 2], paths=1000
        )
    assert advice.known.attrs["warning"] == str(caught[0].message)
    assert "exact draws do not follow it" in advice.known["it_note"].sel(scheme="exact").item()


@pytest.mark.parametrize("method", ["quadrature", "monte_carlo"])
def test_a_choice_must_suit_the_payoffs_with_a_formula_too(method):
    # Full truncation is too far off for this put, but is good enough for the barrier.
    put = cirlab.payoff("put", strike=0.02)
    barrier = cirlab.payoff("barrier_call", strike=100, barrier=85, within=0.1, **MONTHLY)
    alone = advise(barrier, method=method, paths=10**5)
    assert (alone.scheme, alone.steps) == ("full_truncation", 12)
    advice = advise({"put": put, "it": barrier}, method=method, tolerance=0.08, paths=10**5)
    assert (advice.scheme, advice.steps) == ("QE", 12)
    assert [row["quantity"] for row in advice.confirmation] == ["put"] * (method == "quadrature")
    assert "The biases of the down-and-out call struck at 100 with a barrier at 85" in advice.answer
    assert "One that is watched all the time has another price" in advice.answer
    assert advice.simulate(paths=2)["time"].values.tolist() == (np.arange(13) / 12).tolist()
    assert cirlab.plot(advice).axes


def test_threads_change_nothing():
    one, three = (advise(asian(), threads=n).known.drop_vars(["cost", "cost_se"]) for n in (1, 3))
    xr.testing.assert_identical(one, three)


def test_listed_dates_cut_each_period():
    advice = advise({"it": asian(fixings=DATES, within=0.2), "mean": "mean"}, dt=[1 / 2, 1 / 8])
    assert advice.table.columns.tolist() == [4, 9]
    assert advice.data["work"].sel(scheme="QE").values.tolist() == [20, 45]
    assert "Each period between fixings takes equal steps no longer than Δ" in advice.answer
    text = as_text(advice)
    assert [line.split() for line in text.splitlines() if line.startswith("steps")] == [
        ["steps", "4", "9"],
        ["steps", "2", "8"],
    ]
    with pytest.raises(cirlab.CirlabError, match="differ in their steps"):
        advice.simulate(paths=2)
    direct = cirlab.simulate_heston(
        A, advice.scheme, rho=-0.7, times=DATES, dt=advice.dt, paths=2, seed=1
    )
    xr.testing.assert_identical(advice.simulate(quantity="it", paths=2, seed=1), direct)
    with pytest.raises(cirlab.CirlabError, match=r"both cut the periods .* into 3 steps"):
        advise(asian(fixings=[0.3, 0.6, 1]), dt=[1, 1 / 2])


def test_with_listed_dates_a_step_need_not_divide_the_horizon():
    def advice(*dt, fixings=DATES):
        return advise(asian(fixings=fixings, within=0.2), horizon=1.01, dt=dt, paths=1000)

    assert advice(1 / 4, 1 / 8).known["dt"].values.tolist() == [1.01 / 5, 1.01 / 9]
    # One size alone keeps its own steps: 1, 1 and 3 in the three periods.
    assert advice(1 / 4).table.columns.tolist() == [5]
    with pytest.raises(cirlab.CirlabError, match=r"as 0.3 would; give one .* such as 1.01/4"):
        advice(0.3, fixings=[0.29, 0.6])


def test_the_default_steps_for_listed_dates():
    def first(*payoffs):
        return default_counts(dict(enumerate(payoffs)), 1.0)[0]

    def geometric(dates):
        return cirlab.payoff("geometric_asian_call", strike=100, **MONTHLY | {"fixings": dates})

    month_ends = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) / 365
    assert first(asian(fixings=month_ends)) == first(geometric(month_ends)) == 11
    assert first(asian(fixings=np.arange(1, 13) / 12)) == 12
    assert first(asian(fixings=[0.25, 0.5, 1])) == 2
    assert first(geometric([0.25, 0.5, 1])) == 4  # the quadrature needs equal steps
    assert first(asian(fixings=month_ends), asian(fixings=4)) == 8


def test_the_command_line_takes_a_file_and_listed_dates(capsys):
    model = "--alpha 2 --mu 0.045 --sigma 0.3 --x0 0.04 --schemes QE --steps 1/8 --json"
    terms = f"--rho -0.7 --spot 100 --within 0.2 --fixings 1/10 0.35 1 {model}".split()
    main(["compare", "--payoff", "heston_path", "--file", str(CLIQUET), *terms])
    found = json.loads(capsys.readouterr().out)
    assert found["choice"]["steps"] == 9
    assert found["sample_size"] > 0 < found["exact_se"]["heston_path"]
    for payoff, hint in (
        (str(CLIQUET), "use --payoff heston_path"),
        ("heston_path", "needs --file"),
    ):
        with pytest.raises(SystemExit, match=hint):
            main(["compare", "--payoff", payoff, *terms])


def test_the_readme_s_comparison_prints_what_it_shows(capsys, monkeypatch):
    readme = (ROOT / "README.md").read_text("utf-8")
    command, shown = re.search(
        r"cirlab (compare .*?)```\s+```text\n(.*?)```", readme, re.S
    ).groups()
    monkeypatch.chdir(ROOT)
    main(command.replace("\\", "").split())
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(f"{shown}...", capsys.readouterr().out, flags)


def test_the_sample_size_s_formula():
    assert paths_for(spread=13.3, tolerance=0.02) == 1_700_000  # (1.96 × 665)² is 1,698,800
    assert [paths_for(spread, 1.96) for spread in (0, 3, 100)] == [2, 10, 10_000]


def test_a_bond_s_sample_size_is_that_of_the_advised_steps():
    """One long step makes the discount 1.6 times as noisy as it is in the model."""
    model = cirlab.CIR(2, 0.04, 0.05, 0.04)
    advice = cirlab.advise(
        model,
        horizon=10,
        quantities="bond_price",
        schemes=["QE"],
        tolerance=5e-4,
        dt=[10],
        paths=1000,
    )
    discounts = advice.simulate(paths=advice.sample_size, seed=1, record="final")["discount"]
    half_width = 1.96 * discounts.std() / math.sqrt(advice.sample_size)
    assert half_width == pytest.approx(5e-4 * model.bond_price(10), rel=0.05)
    assert advice.seconds > advice.sample_size * advice.choice.cost


def test_a_heston_call_s_sample_size_counts_the_price_s_own_noise():
    call = cirlab.payoff("heston_call", rho=0, spot=100, strike=100, within=0.1)
    advice = cirlab.advise(A, quantities=[call], schemes=["exact"], dt=[1 / 4], paths=1000)
    values = call.on_prices(advice.simulate(paths=advice.sample_size, seed=1)["price"][:, ::4], 1)
    assert 1.96 * values.std() / math.sqrt(values.size) == pytest.approx(0.1, rel=0.05)


def test_no_sample_size_is_promised_without_a_price_or_a_variance():
    quick = {"schemes": ["exact"], "paths": 1000}
    assert cirlab.advise(A, quantities="mean", dt=[1], **quick).sample_size is None
    call = cirlab.payoff("heston_call", rho=0, spot=100, strike=100, within=5)
    advice = cirlab.advise(
        cirlab.CIR(0.5, 0.04, 1, 0.04), horizon=10, quantities=call, dt=[1], **quick
    )
    assert advice.choice
    assert advice.sample_size is None
    assert "No number of paths can be promised for the Heston call" in str(advice)
