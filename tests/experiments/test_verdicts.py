"""No experiment gives a confident verdict that is wrong."""

import math
import warnings

import numpy as np
import pytest

import cirlab
from cirlab.experiments.regimes.page import regimes_page
from cirlab.results import netcdf
from cirlab.results.slopes import noise_free_order

from common import PAR1, PAR2, SIGMAS, schemes, words_on
from slips import Balanced, OwnNoise, Slipped, Splitting

pytestmark = pytest.mark.slow

ANOTHER = "mine solves another equation than the model's"


def test_regimes_never_prefers_a_scheme_that_forgets_ito_s_correction():
    with pytest.warns(UserWarning, match=f"{ANOTHER}: at δ = 0.25, .*its drift is 4,"):
        data = cirlab.regimes({"mine": Splitting(), "HH": "HH"}, deltas=0.25, dt=1, paths=2000)
    mine, summary = data.sel(scheme="mine"), data.attrs["summary"]
    assert mine["weak_error"].values == pytest.approx(-0.446, abs=0.002)
    for order in "weak_order", "strong_order":
        assert mine[f"{order}_status"] == "another equation" and mine[order].isnull()
    assert summary.startswith(f"Never preferred: {ANOTHER}")
    assert "Only HH has sound results for accurate paths" in summary
    assert "mine solves another equation" in regimes_page(data, [], {})
    for figure in "regimes_orders", "regimes_long_run":
        assert "another equation" in words_on(cirlab.plot(data, figure))


@pytest.mark.parametrize(
    ("experiment", "options"),
    [
        (cirlab.weak_order, {"dt": [1 / 2, 1 / 4]}),
        (cirlab.strong_order, {"dt": [1 / 2, 1 / 4], "reference_dt": 2**-9}),
        (cirlab.moments, {"horizon": 1}),
        (cirlab.compare, {"dt": [1 / 4]}),
    ],
)
def test_every_experiment_and_its_figure_say_so(experiment, options, tmp_path):
    chosen = {"mine": Slipped(level=1.02), "sound": Slipped()}
    with pytest.warns(UserWarning, match=ANOTHER) as caught:
        netcdf.write(tmp_path / "a.nc", experiment(PAR1, chosen, paths=2000, **options))
    data = netcdf.read(tmp_path / "a.nc")
    assert len(caught) == 1
    assert [bool(how) for how in data["inconsistency"].values] == [True, False]
    assert ANOTHER in words_on(cirlab.plot(data))
    if "order" in data:
        assert data["order_status"].values.tolist() == ["another equation", "sound"]
        assert data["order_resolved"].values.tolist() == [False, True]


def test_an_error_that_changes_sign_has_no_slope_and_the_legend_says_why():
    data = cirlab.weak_order(PAR2, {"balanced": Balanced()}, paths=10**5).squeeze(
        "scheme", drop=False
    )
    assert data["order_status"] == "changes sign" and not data["order_resolved"]
    assert data["order"].isnull() and data["order_noise_free"].isnull()
    words = words_on(cirlab.plot(data.expand_dims("scheme")))
    assert "balanced: changes sign" in words and "within noise" not in words


@pytest.mark.filterwarnings("ignore:MS needs")
def test_a_legend_tells_a_lone_step_size_from_noise():
    data = cirlab.weak_order(PAR1, schemes("moment_exact", "MS"), paths=1000, horizon=4, dt=[4, 1])
    words = words_on(cirlab.plot(data))
    assert "moment_exact: within noise" in words and "MS: one step size" in words


def test_a_coarse_reference_is_warned_of_and_a_fine_one_gives_the_slope():
    run = {"schemes": schemes("HH"), "dt": [2**-8, 2**-9, 2**-10], "paths": 10_000}
    with pytest.warns(UserWarning, match="not small beside the errors of HH.*to reflected"):
        coarse = cirlab.strong_order(PAR2, **run, reference_dt=2**-11)
    assert coarse["order_status"] == "coarse reference" and not coarse["order_resolved"]
    assert "HH: coarse reference" in words_on(cirlab.plot(coarse))
    with warnings.catch_warnings(action="error"):
        fine = cirlab.strong_order(PAR2, **run, reference_dt=2**-12, reference="reflected")
    assert abs(fine["order"].item() - 0.64) < SIGMAS * fine["order_se"].item() + 0.005


def test_the_default_reference_suits_each_scheme():
    def run(*labels, **options):
        return cirlab.strong_order(PAR1, schemes(*labels), paths=2000, **options)

    foster, milstein, both = run("foster"), run("milstein"), run("foster", "milstein")
    assert foster["order_status"] == "sound"
    assert abs(foster["order"].item() - 1.49) < SIGMAS * foster["order_se"].item() + 0.005
    assert [each.attrs["reference"] for each in (foster, milstein)] == ["foster", "hefter_herzwurm"]
    alone = np.concatenate([foster["error"], milstein["error"]])
    np.testing.assert_allclose(both["error"], alone, rtol=1e-9)
    assert both["order_status"].values.tolist() == ["sound", "sound"]
    assert "hefter_herzwurm (foster for schemes with" in words_on(cirlab.plot(both))


def test_a_slope_that_bends_is_marked_beside_that_of_its_shortest_steps():
    model = cirlab.CIR(2, 0.04, 0.2, 0.04)
    data = cirlab.strong_order(model, schemes("full_truncation"), paths=8000, reference_dt=2**-12)
    run = data.isel(scheme=0)
    assert run["order_status"] == "bends" and run["order_resolved"]
    assert abs(run["order"] - 0.682) < SIGMAS * run["order_se"]
    assert run["last_order"] == run["local_order"][-1]
    assert abs(run["last_order"] - 0.51) < SIGMAS * run["last_order_se"]
    assert f", last {run['last_order'].item():.3f} ± " in words_on(cirlab.plot(data))


def test_the_regimes_mark_a_slope_that_bends():
    data = cirlab.regimes(["full_truncation"], deltas=0.25, dt=1, paths=1000)
    *_, before, last = data["weak_error"].values.ravel()
    assert data["weak_order_status"] == "bends"
    assert f", last {math.log2(before / last):.3f} ±" in regimes_page(data, [], {})
    assert "the slope bends" in words_on(cirlab.plot(data))


def test_an_error_that_falls_only_at_shorter_steps_is_not_said_to_diverge():
    dts = 2.0 ** -np.arange(9)
    found = [cirlab.expectation(PAR2, "DI", lambda x: np.exp(-x / PAR2.mu), dt=dt) for dt in dts]
    biases, errors = np.array([(each.bias, each.bias_error) for each in found]).T
    long_steps = noise_free_order(dts[:4], biases[:4], errors[:4])
    assert long_steps.status == "not falling"
    assert "not falling at these steps" in long_steps.note
    assert noise_free_order(dts[-3:], biases[-3:], errors[-3:]).status == "sound"


@pytest.mark.parametrize("experiment", [cirlab.weak_order, cirlab.strong_order, cirlab.strong_work])
def test_no_experiment_trusts_an_order_from_few_paths(experiment):
    data = experiment(PAR1, schemes("milstein"), dt=[1 / 2, 1 / 4], paths=999)
    assert data["order_status"] == "not resolved" and not data["order_resolved"]


def test_the_reference_s_own_method_needs_a_wider_margin():
    """Both errors are about four times the reference's."""
    run = {"dt": [2**-4, 2**-5], "reference_dt": 2**-9, "paths": 4000}
    with pytest.warns(UserWarning, match="errors of HH, so"):
        data = cirlab.strong_order(PAR2, schemes("HH", "E0"), **run)
    assert data["order_status"].values.tolist() == ["coarse reference", "sound"]


def own_error_in(data):
    return float(data.attrs["warning"].split("own error is about ")[1].split()[0].rstrip("."))


@pytest.mark.filterwarnings("ignore:The reference")
@pytest.mark.parametrize(("model", "sharper"), [(PAR1, "foster"), (PAR2, "reflected")])
def test_the_reference_s_estimated_error_is_near_its_distance_from_a_sharper_one(model, sharper):
    run = {"paths": 4000, "dt": [2**-11, 2**-12], "reference_dt": 2**-13, "reference": sharper}
    true = cirlab.strong_order(model, schemes("HH"), **run)["error"].values[0, -1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cirlab.results.slopes.ABOVE_REFERENCE", math.inf)  # so that it is told
        data = cirlab.strong_order(
            model, schemes("HH"), dt=[1, 1 / 2], reference_dt=2**-12, paths=1000
        )
    assert 0.8 < own_error_in(data) / true < 1.6


def test_the_reflected_reference_s_own_error_is_known_too():
    """Far from zero, Foster's error is nil beside the reference's."""
    far = cirlab.CIR(5, 0.1, math.sqrt(2), 50)
    run = {"horizon": 1 / 4, "dt": [2**-9, 2**-10], "reference_dt": 2**-12, "paths": 2000}
    with pytest.warns(UserWarning, match="not small beside"):
        data = cirlab.strong_order(far, schemes("foster"), reference="reflected", **run)
    assert own_error_in(data) == pytest.approx(data["error"].values[0, -1], rel=0.25)


def test_an_exact_scheme_is_called_exact_though_it_does_not_apply_at_every_step():
    summary = cirlab.regimes(["MS", "HH"], deltas=1, dt=[1 / 8, 1], paths=1000).attrs["summary"]
    assert "Prefer MS for the long-run law (exact: no bias)." in summary


def test_the_figure_of_orders_blames_the_test_function_and_draws_no_bound():
    data = cirlab.regimes(["HM"], deltas=0.25, dt=1 / 2, paths=1000)
    assert (data["weak_order_status"] == "infinite").all()
    assert (data["laplace_bias_status"] == "infinite").all()
    words = words_on(cirlab.plot(data))
    assert "E exp(−X) is infinite" in words
    assert "bound" not in words and "not falling" not in words


def test_a_scheme_with_its_own_numbers_gets_sampled_maps_that_agree_with_the_quadrature():
    """`reflection` has the same law, and is a function of w."""
    chosen = {"own": OwnNoise(), "ours": "reflection"}
    data = cirlab.regimes(chosen, deltas=[0.5, 16], dt=[1 / 4], paths=40_000)
    own, ours = data.sel(scheme="own"), data.sel(scheme="ours")
    assert data["sampled"].values.tolist() == [True, False]
    for name in "mean_bias", "variance_bias", "laplace_bias", "weak_error":
        assert (abs(own[name] - ours[name]) < SIGMAS * own[f"{name}_error"]).all()
    assert (own["mean_bias_error"] < 0.02).all()
    assert own["mean_bias_status"].values.ravel().tolist() == ["sound", "not resolved"]
    assert own["weak_order_status"].values.tolist() == ["sound", "not resolved"]
    assert abs(own["weak_order"] - ours["weak_order"])[0] < SIGMAS * own["weak_order_error"][0]
    assert data.attrs["summary"].count("next is own") == 2  # its noise counts against it
    assert "own: mean, sampled" in words_on(cirlab.plot(data, "regimes_long_run"))


def test_with_nothing_to_compare_the_disagreement_is_nan():
    chosen = {"own": OwnNoise(), **schemes("milstein")}
    for experiment, dt in (cirlab.weak_order, [1, 1 / 2]), (cirlab.moments, 1 / 2):
        data = experiment(PAR1, chosen, paths=1000, horizon=1, dt=dt)
        assert np.isnan(data["disagreement"].values).tolist() == [True, False]


def test_a_sample_of_a_function_with_a_pole_is_refused():
    with pytest.raises(cirlab.NotApplicableError, match="infinite at 0"):
        cirlab.expectation(PAR1, OwnNoise(), lambda x: 1 / x, steps=2, paths=1000)
