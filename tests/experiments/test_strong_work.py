"""The strong error against work, and the root mean square in both strong experiments."""

import warnings
from functools import cache

import numpy as np
import pytest
from matplotlib.text import Text

import cirlab
from cirlab.experiments.strong_work.orders import OrdersInSteps
from cirlab.experiments.strong_work.simulation import StrongWork
from cirlab.results.averages import Averages
from cirlab.schemes.base import is_built_in
from cirlab.schemes.foster import Foster
from cirlab.simulation import timing
from cirlab.simulation.norms import reference_order

from common import HARD, PAR1, PAR2, SIGMAS, schemes

FOUR = schemes("milstein", "milstein_adaptive", "foster", "foster_adaptive")
FOSTERS = schemes("foster", "foster_adaptive")
LOW = cirlab.CIR(1, 1, 8**0.5, 1)

# From an independent program, on 20,000 paths, with Δ = 2⁻³ to 2⁻⁷. For each of FOUR: the mean
# steps at 2⁻³, 2⁻⁵ and 2⁻⁷; then the order, and the error at 2⁻⁵, each as mean and as rms.
INDEPENDENT = {
    PAR2: [
        ((8, 32, 128), (0.64, 0.50), (4.7e-3, 1.3e-2)),
        ((27, 124, 481), (0.93, 0.94), (1.5e-3, 2.2e-3)),
        ((8, 32, 128), (0.51, 0.51), (2.2e-3, 8.5e-3)),
        ((27, 124, 482), None, (1.6e-4, 6.8e-4)),
    ],
    HARD: [
        ((8, 32, 128), (0.79, 0.67), (1.5e-2, 2.8e-2)),
        ((20, 92, 397), (0.92, 0.92), (6.2e-3, 8.9e-3)),
        ((8, 32, 128), (0.68, 0.63), (4.8e-3, 1.5e-2)),
        # That program's reference shares the error of the shortest step, which flatters the last
        # point. So its order is compared without that point.
        ((22, 98, 405), (1.33, 1.20), (3.2e-4, 1.1e-3)),
    ],
}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cirlab.strong_work(*arguments, **options)


@cache
def small():
    return cirlab.strong_work(PAR2, FOSTERS, dt=[1 / 4, 1 / 8, 1 / 16], paths=5000, threads=2)


@pytest.mark.slow
@pytest.mark.parametrize("model", INDEPENDENT, ids=["δ = 1", "δ = 4/3"])
@pytest.mark.parametrize(("place", "norm", "their_error"), [(0, "mean", 0.02), (1, "rms", 0.05)])
def test_against_an_independent_program(model, place, norm, their_error):
    """Their errors are good to twice `their_error`, and their figures are rounded."""
    data = quietly(model, FOUR, norm=norm, paths=16_384, reference_dt=2**-10)
    for label, (steps, orders, errors) in zip(FOUR, INDEPENDENT[model], strict=True):
        run = data.sel(scheme=label)
        gaps = np.abs(run["mean_steps"][::2] - steps)
        assert (gaps <= 0.5 + SIGMAS * 2**0.5 * run["mean_steps_se"][::2]).all()
        middle = run.sel(dt=2**-5)
        error = np.hypot(middle["error_se"], their_error * errors[place])
        assert abs(middle["error"] - errors[place]) < SIGMAS * error
        if orders:
            order = run["order"]
            if label == "foster_adaptive":
                order = -np.polyfit(np.log(run["mean_steps"][:4]), np.log(run["error"][:4]), 1)[0]
            assert abs(order - orders[place]) < 0.005 + SIGMAS * 2**0.5 * run["order_se"]


@pytest.mark.slow
def test_a_hundred_steps_reach_a_root_mean_square_of_0_0012():
    chosen = {"it": cirlab.scheme("foster", adapt=2 / 3, max_halvings=10)}
    data = quietly(HARD, chosen, dt=[1 / 8, 1 / 16], norm="rms", paths=50_000)
    run = data.sel(scheme="it", dt=1 / 16)
    assert run["mean_steps"] < 100
    assert run["error"] + 3 * run["error_se"] < 0.0012


@pytest.mark.slow
@pytest.mark.parametrize("norm", ["mean", "rms"])
def test_adapt_0_gives_the_errors_of_strong_order(norm):
    """The two experiments share no random number, no kernel and no reference."""
    settings = {"dt": [1 / 4, 1 / 6, 1 / 16], "norm": norm, "paths": 10_000, "horizon": 0.5}
    chosen = {"0": cirlab.scheme("milstein", adapt=0), **schemes("milstein")}
    work = cirlab.strong_work(PAR1, chosen, **settings)
    order = cirlab.strong_order(PAR1, chosen, reference_dt=2**-12, **settings)
    assert np.array_equal(work["error"][0], work["error"][1])
    assert (work["mean_steps"] == [2, 3, 8]).all()
    for name in ("error", "order"):
        error = np.hypot(work[f"{name}_se"], order[f"{name}_se"])
        assert (abs(work[name] - order[name]) < SIGMAS * error).all()
    assert work.attrs["norm"] == order.attrs["norm"] == norm
    assert ("tail_paths" in work) == ("tail_paths" in order) == (norm == "rms")


@pytest.mark.slow
@pytest.mark.parametrize("norm", ["mean", "rms"])
def test_standard_errors_match_the_scatter_between_seeds(norm):
    settings = {"dt": [1 / 2, 1 / 8], "norm": norm, "paths": 2000, "reference_dt": 1 / 32}
    runs = [quietly(HARD, FOSTERS, seed=seed, threads=1, **settings) for seed in range(60)]
    for name in ("error", "order", "mean_steps", "work", "reference_error"):
        scatter = np.std([run[name] for run in runs], axis=0, ddof=1)
        stated = np.sqrt(np.mean([run[f"{name}_se"] ** 2 for run in runs], axis=0))
        ratios = scatter[stated > 0] / stated[stated > 0]
        # The scatter of 60 seeds is known to 9%. A root mean square's error is widened on purpose.
        assert ratios.max() < 1 + SIGMAS * 0.09
        assert ratios.min() > (1 - SIGMAS * 0.09) / (1.5 if norm == "rms" else 1)


@pytest.mark.slow
def test_a_root_mean_square_that_few_paths_carry_has_an_interval_that_covers():
    settings = {"dt": [1 / 8, 1 / 32], "norm": "rms", "reference_dt": 2**-9}
    chosen = schemes("milstein", "HM", "DI")
    truth = cirlab.strong_order(PAR2, chosen, paths=400_000, seed=100, **settings)["error"]
    covered = []
    for seed in range(60):
        run = cirlab.strong_order(PAR2, chosen, paths=1000, seed=seed, **settings)
        covers = abs(run["error"] - truth) < 1.96 * run["error_se"]
        covered += covers.values[run["tail_paths"].values < 10].tolist()
    assert len(covered) > 100
    assert np.mean(covered) > 0.9


def test_neither_threads_nor_other_schemes_nor_other_steps_change_an_error():
    alone = cirlab.strong_work(
        PAR2, schemes("foster_adaptive"), dt=[1 / 8, 1 / 16], paths=5000, threads=1
    )
    assert np.array_equal(alone["error"][0], small()["error"][1, 1:])


def test_orders_are_slopes_against_the_steps_and_work_counts_what_adapting_adds():
    for label in FOSTERS:
        run = small().sel(scheme=label)
        slope, _ = np.polyfit(np.log(run["mean_steps"]), np.log(run["error"]), 1)
        assert run["order"].item() == pytest.approx(-slope)
    equal, adaptive = (small()["work"] / small()["mean_steps"]).values
    assert (equal == Foster.relative_cost).all()
    assert (adaptive > 4 * equal).all()


def test_an_order_s_standard_error_counts_the_noise_in_the_steps():
    """Against the slopes of many draws of errors and steps, which are correlated."""
    means = np.array([0.1, 0.01, 10, 50])
    loadings = 0.01 * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, -0.5]]) * means[:, None]
    draws = means + np.random.default_rng(1).normal(size=(10**5, 3)) @ loadings.T
    slopes = np.log(draws[:, 0] / draws[:, 1]) / np.log(draws[:, 3] / draws[:, 2])
    design = StrongWork(PAR1, schemes("foster"), 1.0, (2, 4), paths=2, seed=0)
    joint = Averages(means[np.newaxis], (loadings @ loadings.T)[np.newaxis])
    (order,) = OrdersInSteps(design, joint, reference_error=0).orders
    assert order.error == pytest.approx(slopes.std(), rel=SIGMAS / (2 * 10**5) ** 0.5)


def test_an_error_near_the_reference_s_own_is_not_fitted():
    """At Δ = 1/64, the scheme takes nearly the reference's very steps, so their errors cancel."""
    settings = {"paths": 2000, "reference_dt": 1 / 64}
    with pytest.warns(UserWarning, match="Errors of foster_adaptive are within 3 times that"):
        data = cirlab.strong_work(PAR2, FOSTERS, dt=[1, 1 / 2, 1 / 64], **settings)
    run = data.sel(scheme="foster_adaptive")
    assert run["error"][2] < data["reference_error"] / 3
    assert run["fitted"].values.tolist() == [True, True, False]
    slope = np.diff(np.log(run["error"][:2])) / np.diff(np.log(run["mean_steps"][:2]))
    assert run["order"] == pytest.approx(-slope.item())
    assert "not fitted" in [text.get_text() for text in cirlab.plot(data).findobj(Text)]

    data = quietly(PAR2, FOSTERS, dt=[1, 1 / 64], **settings)
    assert data["order_status"].sel(scheme="foster_adaptive") == "coarse reference"
    assert np.isnan(data["order"].sel(scheme="foster_adaptive"))


@pytest.mark.slow
@pytest.mark.parametrize("norm", ["mean", "rms"])
@pytest.mark.parametrize("model", [PAR2, PAR1, LOW], ids=["δ = 1", "δ = 4.6", "δ = 0.5"])
def test_the_reference_s_stated_error_bounds_its_distance_from_a_far_finer_one(model, norm):
    settings = {"dt": [1 / 4, 1 / 16], "paths": 2048, "norm": norm}
    design = StrongWork(model, FOSTERS, 1.0, (4, 16), paths=2, seed=0, reference_dt=1 / 16)
    chosen = {"reference": design.reference_scheme}
    stated = quietly(model, chosen, reference_dt=1 / 16, **settings)["reference_error"]
    measured = quietly(model, chosen, reference_dt=1 / 512, **settings)["error"][0, 1]
    # The bound is loosest in the root mean square, where the assumed order is far too low.
    assert measured < stated < (20 if norm == "rms" else 10) * measured


def test_the_reference_s_assumed_orders_are_those_of_the_manual():
    deltas = (0.5, 1, 1.5, 3, 8)
    assert [reference_order("mean", delta) for delta in deltas] == [0.25, 0.5, 0.75, 1, 1]
    assert [reference_order("rms", delta) for delta in deltas] == [0.125, 0.5, 0.5, 0.75, 1]


@pytest.mark.slow
def test_a_line_that_its_shortest_step_flattens_is_marked():
    chosen = {"default": Foster(adapt=0.5), "deeper": Foster(adapt=0.5, max_halvings=13)}
    data = quietly(PAR2, chosen, dt=[2**-2, 2**-4, 2**-6, 2**-7], paths=8192)
    assert data["flattens"].values.tolist() == [True, False]
    assert data["shortest_dt"].values[:, -1].tolist() == [2**-16, 2**-20]


def test_what_cannot_run_is_recorded():
    with pytest.warns(UserWarning, match="exact is not a function of the Brownian path"):
        data = cirlab.strong_work(PAR2, schemes("exact", "foster"), dt=[1 / 2, 1 / 4], paths=1000)
    assert data[["error", "mean_steps", "work"]].sel(scheme="exact").isnull().to_array().all()


class Slow(Foster):
    advance = staticmethod(Foster.advance)


class WithRule(Slow):
    @staticmethod
    def step_size(x, dt):
        return dt


class Stated(WithRule):
    relative_cost = 19


@pytest.mark.slow
def test_a_scheme_that_states_no_cost_is_timed_with_its_rule(monkeypatch):
    really_time = timing.seconds_a_step

    def clock(scheme, *arguments):
        """Our unit takes 1, a step of `Slow` takes 13, and its rule takes 17."""
        slowness = 1 if is_built_in(scheme) else 13 if isinstance(scheme, Slow) else 17
        return np.full_like(really_time(scheme, *arguments), 2e-9 * slowness)

    monkeypatch.setattr(timing, "seconds_a_step", clock)
    chosen = {"slow": Slow(), "with a rule": WithRule(), "stated": Stated(), "ours": Foster()}
    data = quietly(PAR2, chosen, dt=[1 / 2, 1 / 4], paths=1000)
    assert data["relative_cost"].values.tolist() == [16, 32, 19, 2]
    assert data["cost_stated"].values.tolist() == [False, False, True, True]
    assert data["work"].values[0].tolist() == [2 * 16, 4 * 16]
    assert cirlab.regimes([Slow()], deltas=16, dt=1, paths=2)["relative_cost"].item() == 16
