import html
import json
import math
import os
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import cirlab
from cirlab.advice import cost
from cirlab.advice.api import confirm
from cirlab.advice.choice import choose, to_json
from cirlab.advice.dataset import Quantity
from cirlab.advice.design import Comparison, Goal
from cirlab.advice.figure import compare as compare_figure
from cirlab.advice.tables import as_text, compare_page, tables
from cirlab.simulation import timing

from common import PAR1, PAR2, SIGMAS, schemes
from slips import OwnNoise

HESTON = cirlab.CIR(1.5, 0.04, 0.8, 0.06)

# CIRLAB_MODELS=100 pytest -k random_model runs many more.
MODELS = int(os.environ.get("CIRLAB_MODELS", 3))


def advise(data, tolerance, quantities=("mean", "variance", "bond_price")):
    if "work" not in data:
        data = data.assign(work=data.get("cost", xr.ones_like(data["mean_bias"]) / data["dt"]))
    return choose(data.assign(cost=data["work"]), Goal(tolerance, quantities))


def comparison(bias, se=1e-4, paths=10**4, sampled=True):
    """Two schemes at 1, 2 and 4 steps, the second three times as dear."""
    dims = ("scheme", "dt")
    variables = {
        "mean_bias": (dims, 2 * np.array(bias)),
        "mean_bias_se": (dims, np.full((2, 3), 2 * se)),
        "mean_bias_sampled": (dims, np.full((2, 3), sampled)),
        "inconsistency": ("scheme", ["", ""]),
        "cost": (dims, [[1.0, 2, 4], [3, 6, 12]]),
        "applicable": (dims, np.isfinite(bias)),
        "sampled": ("scheme", [sampled] * 2),
        "method": ("scheme", ["theta_milstein", "foster"]),
    }
    coordinates = {"scheme": ["cheap", "dear"], "dt": [1, 0.5, 0.25]}
    quantities = json.dumps({"mean": Quantity("mean_bias", "mean", 2.0)._asdict()})
    return xr.Dataset(
        variables, coordinates, {"paths": paths, "horizon": 1, "quantities": quantities}
    )


def test_the_cheapest_passing_option_wins():
    data = comparison([[0.04, -0.02, 0.005], [0.001, 0, 0]])
    assert str(advise(data, 0.01, ["mean"]).choice) == "dear with Δ = 1 (1 step)"
    assert advise(data, 0.03, ["mean"]).answer.startswith("Use cheap with Δ = 0.5 (2 steps).")


def test_between_equal_costs_the_smaller_bias_wins():
    data = comparison([[0.008, 0, 0], [0.001, 0, 0]])
    data["cost"][1] = data["cost"][0] * 1.02
    advice = advise(data, 0.01, ["mean"])
    assert [option.scheme for option in (advice.choice, *advice.ties)] == ["dear", "cheap"]


def test_an_inapplicable_option_is_passed_over():
    assert advise(comparison([[np.nan, 0, 0], [0, 0, 0]]), 0.01, ["mean"]).choice.steps == 2


def test_it_says_when_nothing_passes():
    advice = advise(comparison(np.full((2, 3), 0.5)), 0.01, ["mean"])
    assert advice.answer.startswith("No scheme")
    assert advice.next_step == ""


def test_a_cheaper_borderline_option_is_mentioned_but_not_chosen():
    advice = advise(comparison([[0.0099, 0.005, 0], [0, 0, 0]]), 0.01, ["mean"])
    assert (advice.choice.steps, advice.undecided.steps) == (2, 1)
    assert "might pass at less cost" in advice.next_step


@pytest.mark.slow
def test_the_paths_that_it_asks_for_settle_the_question():
    def advice(paths):
        data = cirlab.compare(PAR1, schemes("moment_exact"), paths=paths, seed=1, dt=[1, 1 / 2])
        return advise(data, 0.01)

    first = advice(5000)
    assert first.choice is None
    assert "too few to tell" in first.answer
    assert advice(first.undecided.paths_needed).choice.scheme == "moment_exact"


@pytest.mark.slow
def test_two_matched_moments_do_not_pass_for_the_law():
    model = cirlab.CIR(1.5, 0.04, 0.8, 0.06)
    data = cirlab.compare(
        model, schemes("alfonsi_second_order", "exact"), paths=10**5, seed=1, dt=[1]
    )
    data["cost"] = (("scheme", "dt"), [[1], [2]])
    assert advise(data, 0.1).choice.scheme == "alfonsi_second_order"
    assert advise(data, 0.1, ["mean", "law"]).choice.scheme == "exact"


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.02, 0.1])
def test_the_advice_holds_on_fresh_paths(tolerance):
    candidates = schemes("milstein", "HM", "E0")
    data = cirlab.compare(PAR1, candidates, paths=300_000, seed=1, dt=[2.0**-k for k in range(7)])
    choice = advise(
        data.assign(cost=xr.ones_like(data["mean_bias"]) / data["dt"]), tolerance
    ).choice
    x = cirlab.simulate(
        PAR1, candidates[choice.scheme], dt=choice.dt, paths=10**6, seed=2, record="final"
    )
    squares = (x.values - x.values.mean()) ** 2 / PAR1.variance(1)
    assert abs(squares.mean() - 1) < tolerance + SIGMAS * squares.std() / 1000
    assert choice.steps > 1


def test_the_margin_allows_for_the_number_of_options():
    # 2.3 standard errors inside: enough for one interval, but not for six together.
    data = comparison([[0.00977, 1, 1], [1, 1, 1]])
    assert advise(data.isel(scheme=[0], dt=[0]), 0.01, ["mean"]).choice
    advice = advise(data, 0.01, ["mean"])
    assert advice.choice is None
    assert advice.standard_errors == pytest.approx(2.638, abs=1e-3)


@pytest.mark.slow
def test_a_sampled_law_keeps_its_margin():
    data = cirlab.compare(PAR1, schemes("exact"), paths=10**4, seed=1, dt=[1])
    distance, margin = data["law_distance"].item(), math.sqrt(math.log(2 / 0.05) / 2e4)
    assert advise(data, distance + 1.01 * margin, ["law"]).choice
    assert advise(data, distance + 0.99 * margin, ["law"]).choice is None


def test_a_quadrature_s_error_is_its_own_margin():
    advice = advise(comparison([[0.00995, 0.00985, 0], [1, 1, 1]], sampled=False), 0.01, ["mean"])
    assert (advice.steps, advice.undecided.steps) == (2, 1)
    assert "too near the tolerance" in advice.next_step
    assert "confidence" not in advice.answer


def test_it_never_asks_for_fewer_paths():
    model = cirlab.CIR(0.3, 0.04, 0.12, 0.02)
    data = cirlab.compare(model, schemes("milstein"), paths=10**5, horizon=10, dt=[10, 5])
    edge = abs(data["bond_price_bias"].values[0, 0]) / model.bond_price(10)
    for tolerance in edge + np.linspace(-3e-4, 3e-4, 13):
        advice = advise(data, tolerance, ["bond_price"])
        assert advice.undecided is None or advice.undecided.paths_needed >= 2 * 10**5
    assert advise(data, edge, ["bond_price"]).undecided


@pytest.mark.slow
def test_a_skewed_sample_never_convicts_exact_sampling():
    model = cirlab.CIR(0.1, 0.1, 2, 0.1)
    convicted = 0
    for seed in range(80):
        data = cirlab.compare(model, schemes("exact"), paths=1000, seed=seed, dt=[1, 1 / 2])
        assert {o.status for o in advise(data, 0.02, ["mean", "variance"]).options} == {"undecided"}
        # For any other scheme there is only the model's standard error to go by.
        alone = advise(data.drop_vars(["mean_bias_closed_form", "variance_bias_closed_form"]), 0.02)
        convicted += any(option.status == "outside" for option in alone.options)
    assert convicted <= 0.05 * 80


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "monte_carlo"])
def test_a_scheme_that_explodes_stops_no_other(method):
    class Broken(cirlab.Scheme):
        advance = staticmethod(lambda x, w: math.sqrt(x - 1e9))

    candidates = schemes("HM", "moment_exact") | {"broken": Broken()}
    request = {"horizon": 300, "dt": [300 / 256], "method": method, "paths": 20_000}
    advice = cirlab.advise(PAR2, quantities="mean", tolerance=0.1, schemes=candidates, **request)
    data = advice.data.squeeze("dt")
    assert advice.choice
    assert np.isnan(data["mean_bias"]).values.tolist() == [False, False, True]
    assert "not finite" in data["mean_note"].values[2]
    assert "n/a" in as_text(advice)


@pytest.mark.slow
def test_an_overflowing_discount_marks_its_own_cell():
    data = cirlab.compare(
        cirlab.CIR(5, 0.04, 0.3, 0.02), schemes("HM", "QE"), paths=5000, horizon=10, dt=[10 / 8]
    )
    assert np.isnan(data["bond_price_bias"]).values.ravel().tolist() == [True, False]
    assert "overflow" in data["bond_price_note"].values[0, 0]
    assert np.isfinite(data["mean_bias"]).all()


def everything_is_shown(advice):
    assert advice.answer.endswith(".")
    assert "nan" not in as_text(advice)
    page = html.unescape(compare_page({"model": advice}, [], {}))
    assert advice.answer in page
    assert not re.search(r"\b(nan|inf|None)\b", page)
    for label in advice.goal.quantities:
        for table in tables(advice, label):
            assert table.title in page
            assert all(f">{cell.text}</td>" in page for row in table.rows.values() for cell in row)
    json.loads(to_json(advice.summary()), parse_constant=pytest.fail)
    compare_figure({"model": advice.data}).draw_without_rendering()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "monte_carlo"])
@pytest.mark.parametrize("model", [cirlab.CIR(1, 0.04, 4, 0.04), cirlab.CIR(0.1, 0.02, 1, 0.02)])
def test_a_tiny_dimension_gets_an_answer(model, method):
    request = {"schemes": ["QE", "exact"], "dt": [1, 1 / 4], "paths": 20_000, "method": method}
    advice = cirlab.advise(model, quantities=["mean", "law"], tolerance=0.5, **request)
    assert advice.scheme == "exact"
    assert np.isfinite(advice.data["law_distance"]).all()
    everything_is_shown(advice)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(MODELS))
def test_a_random_model_gets_an_answer_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    least, most = np.log([[0.01, 0.001, 0.001, 0.01, 0.01], [50, 2, 5, 10, 50]])
    alpha, mu, sigma, start, horizon = np.exp(rng.uniform(least, most))
    model = cirlab.CIR(alpha, mu, sigma, mu * start * (rng.random() > 0.15))
    few = [horizon / count for count in (1, 8)] if MODELS < 10 else None
    everything_is_shown(cirlab.advise(model, horizon=horizon, dt=few, paths=20_000))


@pytest.mark.slow
def test_the_first_sentence_warns_of_a_law_that_is_far_off():
    request = {
        "horizon": 2,
        "tolerance": 0.03,
        "dt": [2],
        "schemes": ["QE", "exact"],
        "paths": 10**4,
    }
    advice = cirlab.advise(HESTON, **request)
    assert "its law is 68% off" in advice.answer.split(". ")[0]
    assert "use exact with Δ = 2" in compare_page({"heston": advice}, [], {})
    option = cirlab.payoff("call", strike=0.04, within=0.01)
    assert "its law" not in cirlab.advise(HESTON, quantities=option, **request).answer


def test_within_replaces_the_relative_tolerance():
    def advice(**within):
        far = cirlab.payoff("call", strike=0.25, **within)
        return cirlab.advise(
            PAR1, quantities={"far": far}, schemes=["milstein"], dt=[1, 1 / 2], paths=10**4
        )

    assert advice().choice is None
    loose = advice(within=1e-4)
    assert loose.steps == 1
    assert "the call struck at 0.25 within 0.0001" in loose.answer
    assert loose.table.loc[("far", "milstein"), 1] == loose.choice.biases["far"]["bias"]
    with pytest.raises(cirlab.CirlabError, match=r"call: its exact value is 0 .*`within`"):
        cirlab.advise(PAR1, quantities=cirlab.payoff("call", strike=100))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "monte_carlo"])
def test_heston_advice_states_its_log_step_and_the_bias_in_volatility(method):
    call = cirlab.payoff("heston_call", rho=-0.7, spot=100, strike=100, within=0.3)
    request = {"schemes": ["QE", "reflection"], "dt": [1, 1 / 4], "paths": 50_000, "method": method}
    advice = cirlab.advise(HESTON, quantities={"atm": call}, **request)
    assert re.match(r"Use QE with Δ = .* and the bridge log step\. It", advice.answer)
    assert [row["agrees"] for row in advice.confirmation] == [True] * (method == "quadrature")
    # At the money, a point of volatility is worth about 0.4 over one year.
    ratio = advice.data["atm_bias"] / advice.data["atm_implied_volatility_bias"]
    np.testing.assert_allclose(ratio, 39.7, rtol=0.01)
    everything_is_shown(advice)


def test_the_confirmation_can_fail():
    advice = cirlab.advise(PAR1, quantities="mean", schemes=["milstein"], dt=[1], paths=10**5)
    assert advice.confirmation[0]["agrees"]
    other = Comparison(PAR1, {"milstein": cirlab.scheme("E0")}, 1.0, (1,), 10**5, 1)
    rows = confirm(other, advice)
    assert "does not confirm" in choose(advice.data, advice.goal, rows).next_step


@pytest.mark.slow
def test_a_scheme_that_draws_its_own_numbers_is_sampled_among_the_rest():
    class Own(OwnNoise):
        relative_cost = 1

    advice = cirlab.advise(PAR1, quantities="mean", schemes=["QE", Own()], dt=[1 / 4], paths=10**5)
    assert advice.data["sampled"].values.tolist() == [False, True]
    assert (advice.scheme, advice.confirmation) == ("Own", [])
    assert advice.answer.endswith("with 95% confidence.")


def test_any_label_of_the_advice_names_its_scheme():
    from cirlab.schemes.registry import default_schemes

    assert default_schemes() == schemes()
    assert all(cirlab.scheme(label) == scheme for label, scheme in schemes().items())


@pytest.mark.parametrize(
    ("distance", "agrees"), [(4.4, True), (-4.4, True), (4.6, False), (-4.6, False)]
)
def test_a_confirmation_allows_four_and_a_half_standard_errors(distance, agrees):
    request = {"schemes": ["moment_exact"], "dt": [1], "paths": 10**4, "seed": 1}
    advice = cirlab.advise(PAR1, quantities="mean", **request)
    (row,) = advice.confirmation
    # The larger of the sample's own standard error and the model's.
    error = max(row["standard_error"], math.sqrt(PAR1.variance(1) / 10**4))
    claimed = {"mean": {"bias": row["sampled_bias"] + distance * error, "error": 0}}
    moved = replace(advice, choice=replace(advice.choice, biases=claimed))
    design = Comparison(PAR1, schemes("moment_exact"), 1.0, (1,), 10**4, 1)
    assert confirm(design, moved)[0]["agrees"] == agrees


@pytest.mark.parametrize(("slowness", "work"), [(0.3, 1), (1.3, 1), (3.5, 4), (13, 16)])
def test_a_user_s_scheme_costs_its_time_to_the_nearest_power_of_two(monkeypatch, slowness, work):
    class Timed(cirlab.Scheme):
        advance = staticmethod(lambda x, w: x)

    class Stated(Timed):
        relative_cost = 3

    def clock(scheme, *_):
        return np.full(timing.ROUNDS, 2e-9 * (slowness if isinstance(scheme, Timed) else 1))

    monkeypatch.setattr(timing, "seconds_a_step", clock)
    candidates = {"timed": Timed(), "stated": Stated(), **schemes("QE")}
    found = cost.measure_cost(Comparison(PAR1, candidates, 1.0, (8,), 2, 0))
    assert found["work"].values.ravel().tolist() == [8 * work, 8 * 3, 8 * 4]
    np.testing.assert_allclose(found["cost"], 2e-9 * found["work"])
