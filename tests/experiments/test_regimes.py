"""The maps and the orders over δ. The tables hold independently computed values."""

import json
import math
import re
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.collections import QuadMesh

import cirlab
from cirlab.base.estimate import Estimate
from cirlab.experiments.regimes import BIASES, STEP_COUNTS, points
from cirlab.experiments.regimes.dataset import DELTAS, SCHEMES, STEPS, dataset
from cirlab.experiments.regimes.experiment import Regimes
from cirlab.experiments.regimes.measured import Point
from cirlab.experiments.regimes.page import regimes_page
from cirlab.experiments.regimes.settings import Survey, unit_model
from cirlab.experiments.regimes.units import depends_on_units
from cirlab.quadrature import Accuracy
from cirlab.schemes.theta_milstein import ThetaMilstein

from common import PAR1, ROOT, SIGMAS, Binomial, default_config, log_uniform, schemes
from slips import OwnNoise

pytestmark = pytest.mark.slow

TAYLOR = cirlab.scheme(file=ROOT / "examples/ito_taylor.py")

STRONG = {
    "full_truncation": {0.25: 0.19, 0.5: 0.32, 1: 0.46, 2: 0.53, 4: 0.53, 16: 0.56},
    "HH": {0.25: 0.45, 0.5: 0.51, 1: 0.71, 2: 1.01, 4: 1.02, 16: 1.01},
    "milstein": {1: 0.50, 2: 0.96, 4: 0.99, 16: 0.99},
    "foster": {1: 0.47, 2: 1.04, 4: 1.46, 16: 1.55},
}
WEAK = {
    "full_truncation": {0.5: 0.85, 1: 0.88, 2: 0.97, 4: 1.01, 16: 1.01},
    "HH": {0.5: 0.32, 1: 0.53, 2: 0.84, 4: 1.00, 16: 1.01},
    "DI": {1: 0.44, 2: 0.68, 4: 1.06, 16: 0.99},
    "milstein": {1: 1.00, 2: 0.99, 4: 0.99, 16: 0.99},
    "moment_exact": {2: 2.00, 4: 2.00, 16: 2.00},
}


def long_run(scheme, delta, dt, paths=40_000, seed=1):
    return points._long_run(scheme, unit_model(delta), dt, Survey((delta,), (dt,), paths, seed))


def weak(scheme, delta, paths=40_000):
    return points._weak(scheme, unit_model(delta), Survey((delta,), (1,), paths, 1))


def strong(scheme, delta, paths=40_000, seed=1):
    return points._strong(scheme, unit_model(delta), Survey((delta,), (1,), paths, seed))


@pytest.mark.parametrize(
    ("label", "delta", "biases"),
    [
        ("milstein", 1, (0, 0, 0)),
        ("milstein", 4, (0, -0.083333, -0.015957)),
        ("DI", 1, (-0.231476, -0.208032, 0.152318)),
        ("DI", 4, (-0.031052, -0.113129, 0.012101)),
        ("HH", 0.5, (1.00119, 1.26458, -0.30502)),
        ("HH", 4, (0.006373, 0.173617, 0.013642)),
        ("full_truncation", 0.5, (0, 0.055220, 0.023954)),
        ("moment_exact", 2, (0, 0, -0.000963)),
    ],
)
def test_long_run_biases(label, delta, biases):
    found = long_run(cirlab.scheme(label), delta, 1 / 4)
    assert [each.value for each in found] == pytest.approx(biases, abs=3e-5)
    assert {each.status for each in found} == {"sound"}


@settings(max_examples=15)
@given(theta=st.floats(1, 1.5), delta=log_uniform(1, 1000), dt=log_uniform(2**-5, 1))
def test_theta_milstein_s_map_is_its_closed_form(theta, delta, dt):
    mean, variance, _ = long_run(ThetaMilstein(theta), delta, dt)
    closed = -dt * (2 * theta - 1 - 1 / delta) / (2 + dt * (2 * theta - 1))
    assert abs(mean.value) <= mean.error < 1e-7
    assert variance.value == pytest.approx(closed, rel=1e-6, abs=1e-10)
    assert abs(variance.value - closed) <= variance.error


@pytest.mark.parametrize("label", ["DI", "HH", "foster"])
def test_two_models_with_the_same_delta_and_step_give_the_same_point(label):
    found = long_run(cirlab.scheme(label), PAR1.delta, 1 / 4)
    for model in PAR1, cirlab.CIR(20, 500, 2 * math.sqrt(20 * 500 / PAR1.delta), 1):
        run = {"horizon": 36 / model.alpha, "steps": 144}
        payoffs = "mean", "variance", lambda x, mu=model.mu: np.exp(-x / mu)
        for point, payoff in zip(found, payoffs, strict=True):
            own = cirlab.expectation(model, label, payoff, **run)
            assert abs(own.bias / own.exact - point.value) <= point.error + own.error / own.exact


@pytest.mark.parametrize("label", STRONG)
def test_strong_orders(label):
    found = {delta: strong(cirlab.scheme(label), delta).order.value for delta in STRONG[label]}
    assert found == pytest.approx(STRONG[label], abs=0.03)  # the table is good to about 0.02


@pytest.mark.parametrize("label", WEAK)
def test_weak_orders(label):
    found = {d: weak(cirlab.scheme(label), d).order.value for d in WEAK[label]}
    assert found == pytest.approx(WEAK[label], abs=0.006)


def test_the_levy_area_gives_strong_order_three_halves():
    foster = cirlab.scheme("foster")
    for scheme in foster, TAYLOR:
        assert strong(scheme, 16).order.value == pytest.approx(1.5, abs=0.1)
    gaps = [strong(scheme, 4).errors[-1].value for scheme in (foster, ThetaMilstein())]
    assert gaps == pytest.approx([5.7e-6, 5.7e-4], rel=0.05)


def test_a_strong_order_s_standard_error_is_its_spread_over_seeds():
    seeds = 60
    found = np.array([strong(ThetaMilstein(), 4, 2000, seed).order[:2] for seed in range(seeds)])
    ratio = found[:, 0].std(ddof=1) / found[:, 1].mean()
    assert ratio == pytest.approx(1, abs=SIGMAS / math.sqrt(2 * seeds))


def test_a_weak_order_s_error_covers_a_much_finer_one(monkeypatch):
    rough = weak(cirlab.scheme("HH"), 2).order
    monkeypatch.setattr(points, "_WEAK_ACCURACY", Accuracy(1e-11, 1e-6))
    fine = weak(cirlab.scheme("HH"), 2).order
    assert 0 < abs(rough.value - fine.value) <= rough.error < 0.005


class Floored(cirlab.Scheme):
    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        return max(x + alpha * (mu - x) * dt + sigma * math.sqrt(x) * w, 1e-10)


class Fussy(ThetaMilstein):
    def why_not(self, model, dt):
        return "needs Δ < 2" if dt >= 2 else super().why_not(model, dt)


def test_only_schemes_with_a_scale_of_their_own_depend_on_the_units():
    every = schemes() | {"lam": cirlab.scheme("E0", lam=0.1), "taylor": TAYLOR}
    every |= {"floored": Floored(), "fussy": Fussy()}
    found = {
        label for label, each in every.items() if depends_on_units(each, unit_model(3), [1 / 4])
    }
    assert found == {"HH_wide", "lam", "floored", "fussy"}


class Fragile(cirlab.Scheme):
    """Raises at δ = 1, and takes the root of a negative number for a small δ."""

    def constants(self, model, dt):
        return {**super().constants(model, dt), "unused": 1 / (model.delta - 1)}

    @staticmethod
    def advance(x, w, alpha, c, sigma, dt):
        return ((math.sqrt(x) + sigma / 2 * w) ** 2 + c * dt) / (1 + alpha * dt)


@cache
def mixed():
    chosen = ["milstein", "DI", "HH", "HH_wide", "moment_exact", "exact", Fragile()]
    with pytest.warns(UserWarning, match="Fragile failed, as at δ = 0.5: .*not finite"):
        return cirlab.regimes(chosen, deltas=[3, 0.5, 1], dt=[1 / 2, 1], paths=2000)


def statuses(label, name):
    return mixed()[f"{name}_status"].sel(scheme=label).values.tolist()


def test_each_kind_of_point_has_its_status():
    assert statuses("milstein", "laplace_bias") == [
        [each] * 2 for each in ("not applicable", "exact", "sound")
    ]
    assert statuses("DI", "weak_order") == ["not applicable", "sound", "changes sign"]
    assert statuses("moment_exact", "weak_order") == ["not applicable", "exact", "sound"]
    assert statuses("exact", "weak_order") == ["exact"] * 3
    assert statuses("exact", "strong_order") == ["not applicable"] * 3
    assert mixed()["depends_on_units"].to_series().loc[lambda s: s].index.tolist() == ["HH_wide"]
    for name, error in ("strong_order", "se"), ("weak_order", "error"):
        sound = mixed()[f"{name}_status"] == "sound"
        trusted = sound | (mixed()[f"{name}_status"] == "bends")
        assert (mixed()[name].notnull() == trusted).all()
        assert ((mixed()[f"{name}_{error}"] > 0) == trusted).all()
        assert ((mixed()[f"{name}_note"] == "") == sound).all()


def test_a_failing_point_stops_nothing():
    for name in "strong_order", "weak_order":
        assert statuses("Fragile", name) == ["failed", "failed", "sound"]
    assert "ZeroDivisionError" in mixed()["mean_bias_note"].sel(scheme="Fragile", delta=1)[0].item()
    own, ours = (mixed().sel(scheme=label, delta=3) for label in ("Fragile", "milstein"))
    for name in "variance_bias", "strong_order":
        np.testing.assert_allclose(own[name], ours[name], rtol=1e-8)


@pytest.mark.parametrize(("delta", "dt"), [(0.25, 1 / 16), (0.25, 1 / 2), (1, 1), (0.01, 1)])
def test_an_infinite_expectation_is_never_sound(delta, dt):
    """HM's negative tail is too heavy for E exp(−X) when δ < 2."""
    found = long_run(cirlab.scheme("HM"), delta, dt)
    assert [each.status for each in found] == ["sound", "sound", "infinite"]


def test_a_weak_error_that_overflows_is_no_failure_of_the_scheme():
    assert weak(cirlab.scheme("HM"), 0.01).order.status == "infinite"


def test_a_scheme_that_never_settles_or_does_not_follow_the_path_is_marked():
    assert long_run(cirlab.scheme("HM"), 16, 2)[1].status == "does not converge"

    class Reversed(Binomial):
        """Its noise changes sign whenever the step is halved."""

        @staticmethod
        def advance(x, w, sigma, dt):
            return x + sigma * w * math.cos(math.pi * math.log2(dt))

    assert strong(Reversed(), 4, paths=2000).order.status == "not falling"


def test_a_rough_quadrature_is_not_blamed_on_the_scheme():
    mean, *_ = long_run(cirlab.scheme("full_truncation"), 0.25, 1)
    assert mean.status == "not resolved" and abs(mean.value) < mean.error


def test_a_weak_error_too_small_to_see_has_no_slope(monkeypatch):
    monkeypatch.setattr(points, "_WEAK_ACCURACY", Accuracy(1e-6, 0))
    order, errors = weak(cirlab.scheme("moment_exact"), 2)
    assert errors[0].value < -3 * errors[0].error and order.status == "not resolved"


def test_a_tiny_bias_is_not_called_exact():
    data = cirlab.regimes(["foster"], deltas=16, dt=[1 / 64, 1], paths=999).squeeze()
    assert abs(data["mean_bias"][0]) <= data["mean_bias_error"][0] < 1e-8
    assert data["mean_bias_status"].values.tolist() == ["sound", "sound"]
    assert data["strong_order_status"] == "not resolved"  # for its few paths


def test_the_findings_on_the_paper_s_scheme():
    holds, stops, *_ = mixed().attrs["summary"].splitlines()
    assert "mean is exact at δ = 1 to 3." in holds and "variance is exact at δ = 1." in holds
    assert "strong order is within 0.1 of 1 at δ = 3." in holds
    assert "does not apply at δ = 0.5." in stops
    assert "variance is too small at δ = 3, by up to 22% (δ = 3, αΔ = 1)" in stops
    assert re.search(
        r"strong order is not near 1 at δ = 1; at δ = 1 it is 0\.[45]\d+ ± 0\.0", stops
    )


def invented(biases, gap, cost=1, units=False):
    """A point with these biases at αΔ = 1/4, 1/2 and 1, and gaps of strong order 1."""
    gaps = [Estimate(gap * 256 / steps, 0) for steps in STEP_COUNTS]
    return Point(
        **{name: [Estimate(bias, 0) for bias in biases] for name in BIASES},
        weak_order=Estimate(1, 0),
        weak_error=gaps,
        strong_order=Estimate(1, 0),
        strong_gap=gaps,
        depends_on_units=units,
        relative_cost=cost,
        inconsistency="",
    )


def test_a_point_gives_the_same_dataset_after_it_has_been_json():
    point = invented([0.1, math.nan, 0.4], 0.1)
    arguments = {"a": cirlab.scheme("HM")}, [0], Survey((8,), (1 / 4, 1 / 2, 1), 2, 0)
    read_back = json.loads(json.dumps([point]))
    xr.testing.assert_identical(dataset(*arguments, read_back), dataset(*arguments, [point]))


def test_a_preference_is_at_equal_work_and_never_by_luck_or_by_units():
    rows = {
        "cheap": invented([0.03, 0.06, 0.12], 0.003),
        "dear": invented([0.02, 0.04, 0.08], 0.001, cost=2),
        "lucky": invented([0.05, 0.0001, 0.2], 0.01, cost=2),
        "units": invented([0.001] * 3, 0.0001, units=True),
    }
    survey = Survey((8,), (1 / 4, 1 / 2, 1), 2, 0)
    data = dataset(dict.fromkeys(rows, cirlab.scheme("HM")), range(4), survey, [*rows.values()])
    assert data.attrs["summary"].splitlines()[0] == (
        "For δ = 8: Prefer cheap for the long-run law (bias 3%; next is dear, 4%). "
        "Prefer dear for accurate paths (gap 0.2%; next is cheap, 0.3%)."
    )


def test_neither_another_equation_nor_a_lucky_sample_is_preferred():
    slipped = invented([0.001] * 3, 0.0001)._replace(inconsistency="its drift is off")
    unresolved = {name: [Estimate(0, 0.02, "not resolved")] * 3 for name in BIASES}
    noisy = invented([0] * 3, 1)._replace(**unresolved)
    chosen = {"sound": cirlab.scheme("HM"), "slipped": cirlab.scheme("HM"), "noisy": OwnNoise()}
    survey = Survey((8,), (1 / 4, 1 / 2, 1), 1000, 0)
    data = dataset(chosen, range(3), survey, [invented([0.03] * 3, 0.003), slipped, noisy])
    assert "Prefer sound for the long-run law (bias 3%; next is noisy, at most 6%," in data.summary


def test_a_scheme_whose_weak_error_stays_is_not_preferred():
    class Stuck(cirlab.Scheme):
        @staticmethod
        def advance(x, w, alpha, mu, sigma, dt):
            return max(x + alpha * (mu - x) * dt + sigma * math.sqrt(x) * w, 0.0) if x > 0 else 0.0

    data = cirlab.regimes({"mine": Stuck(), "QE": "QE"}, deltas=0.25, dt=1, paths=2000)
    assert data.summary.startswith("Not preferred at δ = 0.25: The weak error of mine is not")
    assert "Only QE has sound results for accurate paths" in data.summary


def test_a_lone_scheme_is_not_called_the_best_and_a_dear_one_takes_the_longest_step():
    survey, point = Survey((8,), (1 / 4, 1 / 2, 1), 2, 0), invented([0.1, 0.2, 0.4], 0.1, cost=7)
    summary = dataset({"a": cirlab.scheme("HM")}, [0], survey, [point]).attrs["summary"]
    assert "Only a has sound results for the long-run law (bias 40%)." in summary


def test_the_figures_draw_only_sound_values_and_mark_the_rest():
    maps = cirlab.plot(mixed(), "regimes_long_run")
    panels = {axes.get_title(): axes for axes in maps.axes}
    for label, title in ("milstein", "θ = 1"), ("Fragile", "Fragile"):
        axes, run = panels[f"{title}: variance"], mixed().sel(scheme=label)
        (mesh,) = (each for each in axes.collections if isinstance(each, QuadMesh))
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), run["variance_bias"].T)
        marks = {line.get_marker(): line.get_xdata().tolist() for line in axes.lines}
        assert marks["o"] == ([1, 1] if label == "milstein" else [])
        assert marks["$!$"] == ([] if label == "milstein" else [0.5, 0.5, 1, 1])
        assert marks["D"] == pytest.approx([4.59, 1], abs=0.01)
    assert panels["HH_wide: mean"].patches[0].get_hatch()

    *_, orders, strip = cirlab.plot(mixed()).axes
    drawn = orders.lines[1].get_ydata()
    np.testing.assert_array_equal(drawn, mixed()["weak_order"].sel(scheme="DI"))
    assert sum(len(line.get_xdata()) for line in strip.lines if line.get_marker() != "None") == 7
    with pytest.raises(cirlab.CirlabError, match="one at a time"):
        cirlab.plot({"a": mixed(), "b": mixed()})


def test_a_rough_value_gets_a_cross_and_no_colour():
    point = invented([0.1, 0.2, 0.4], 0.1)
    point.mean_bias[1] = Estimate(0.2, 0.1, "does not converge")
    data = dataset({"a": cirlab.scheme("HM")}, [0], Survey((8,), (1 / 4, 1 / 2, 1), 2, 0), [point])
    axes = cirlab.plot(data, "regimes_long_run").axes[0]
    assert axes.collections[0].get_array().mask.ravel().tolist() == [False, True, False]
    assert [line.get_ydata().tolist() for line in axes.lines if line.get_marker() == "x"] == [[0.5]]


def test_the_page_opens_with_the_findings_and_lists_every_mark():
    page = regimes_page(mixed(), [], {})
    assert page.index("Where the paper&#39;s conclusions") < page.index("For δ = 0.5")
    assert "HH_wide depends on the units" in page and "Fragile failed" in page
    assert "<strong>DI</strong>, weak order, at δ = 3: the error changes sign" in page


def test_the_defaults_are_the_workflow_s_and_threads_change_nothing():
    section = Regimes(**default_config()["regimes"])
    assert (section.schemes, section.deltas, section.dts) == (*map(list, (SCHEMES, DELTAS, STEPS)),)
    alone = cirlab.regimes("DI", deltas=3, dt=[1 / 2, 1], paths=2000, threads=1)
    among_others = mixed().sel(scheme=["DI"], delta=[3])
    xr.testing.assert_equal(alone.drop_vars("style"), among_others.drop_vars("style"))
