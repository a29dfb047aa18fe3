"""The parts of the intervals. test_calibration.py measures their coverage."""

import math
import os

import numpy as np
import pytest
from scipy import special, stats

import cirlab
from cirlab.fitting import inversion
from cirlab.fitting.cautions import cautions
from cirlab.fitting.intervals import _is_nearly_normal, _sigma_interval
from cirlab.fitting.inversion import Constraint, Estimates, Inversion, Models
from cirlab.fitting.regression import Speeds, regress
from cirlab.fitting.results import fit_file
from cirlab.results import netcdf

from common import PAR1, ROOT

BILLS = ROOT / "examples/treasury_bills.csv"


def series(model, years, dt, paths=1):
    return cirlab.simulate(model, "exact", horizon=years, dt=dt, paths=paths, seed=1).values


def test_the_regression_is_weighted_least_squares_with_the_model_s_variances():
    rates = series(PAR1, 10, 1 / 4)[0]
    steps = np.random.default_rng(1).uniform(0.1, 2, 40)
    line = regress(rates[:-1], rates[1:], steps, PAR1.alpha, PAR1.alpha * PAR1.mu)

    variances = [PAR1.transition(step, x).var() for step, x in zip(steps, rates, strict=False)]
    scales = PAR1.sigma / np.sqrt(variances)
    lengths = scales * [PAR1.psi(step) for step in steps]
    regressors = np.column_stack([-rates[:-1] * lengths, lengths])
    best, (squares,), *_ = np.linalg.lstsq(regressors, np.diff(rates) * scales)
    assert (line.speed, line.inflow, line.variance) == pytest.approx((*best, squares / 38))
    covariance = line.variance * np.linalg.inv(regressors.T @ regressors)
    assert line.line_variance(0.1) == pytest.approx([-0.1, 1] @ covariance @ [-0.1, 1])


def test_a_wrong_guess_of_alpha_is_undone():
    means = PAR1.mean(np.arange(6) / 2)
    steps = np.full(5, 0.5)
    speed = regress(means[:-1], means[1:], steps, alpha=3, inflow=0.1).speed
    assert Speeds(steps, guess=3).alpha(speed) == pytest.approx(PAR1.alpha, rel=1e-3)


def test_the_simulated_series_have_the_model_s_law():
    models = Models(*np.array([PAR1.alpha, PAR1.alpha * PAR1.mu, PAR1.sigma**2])[:, None, None])
    ends = models.simulate(0.2, np.array([0.5, 2, 0.1]))[-1, 0]
    assert stats.kstest(ends, PAR1.transition(2.6, 0.2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("guess", [1, 1.1])
def test_each_statistic_is_standard_in_long_series_with_coarse_steps(guess):
    """Here the variance's estimate depends most on the line's. The guess of αμ may be off."""
    model = cirlab.CIR(1.5, 0.06, 0.06, 0.06)
    count = 1000
    rates = series(model, 400, 1, paths=count).T
    inflow = guess * model.alpha * model.mu
    line = regress(rates[:-1], rates[1:], np.ones((400, 1)), model.alpha, inflow)
    estimates = Estimates.of(line, model.alpha, inflow)
    for name in ("alpha", "mu", "delta"):
        scores = Constraint.on(name, np.array(getattr(model, name))).statistic(estimates)
        # Four standard errors, and for the mean also the bias of order 1/√n.
        assert abs(scores.mean()) < 4 / math.sqrt(count) + 2 / math.sqrt(400), name
        assert abs(scores.std() - 1) < 4 / math.sqrt(2 * count), name


@pytest.mark.parametrize(("name", "value"), [("alpha", 0.1), ("mu", 0.1), ("delta", 2.0)])
def test_a_constraint_is_imposed_at_the_least_distance(name, value):
    loadings = np.random.default_rng(1).normal(size=(3, 3))
    estimates = Estimates(np.array([0.43, 0.0258, 0.0225]), loadings)
    constraint = Constraint.on(name, np.array(value))
    speed, inflow, variance = nearest = constraint.impose(estimates)
    found = {"alpha": speed, "mu": inflow / speed, "delta": 4 * inflow / variance}
    assert found[name] == pytest.approx(value)
    distance = np.linalg.norm(np.linalg.solve(loadings, nearest - estimates.values))
    assert distance == pytest.approx(abs(constraint.statistic(estimates)))


def test_alpha_s_ends_are_the_values_that_a_plain_simulation_just_rejects():
    """The series here have every date, and their statistic is that of the plain slope."""
    rates = series(cirlab.CIR(1, 0.06, 0.05, 0.06), 20, 1 / 12)[0]
    found = cirlab.fit(rates, 1 / 12)

    def statistic(paths, alpha):
        before = paths[:, :-1] - paths[:, :-1].mean(axis=1, keepdims=True)
        after = paths[:, 1:] - paths[:, 1:].mean(axis=1, keepdims=True)
        slope = (before * after).sum(axis=1) / (before**2).sum(axis=1)
        noise = (after - slope[:, None] * before).std(axis=1, ddof=2)
        return (math.exp(-alpha / 12) - slope) * np.linalg.norm(before, axis=1) / noise

    for alpha, share in zip(found.intervals["alpha"], (0.975, 0.025), strict=True):
        model = cirlab.CIR(alpha, found.model.mu, found.model.sigma, rates[0])
        simulated = statistic(series(model, 20, 1 / 12, paths=4000), alpha)
        error = math.sqrt(share * (1 - share) * (1 / 4000 + 1 / inversion.SERIES))
        assert np.mean(simulated < statistic(rates[None], alpha)) == pytest.approx(
            share, abs=3 * error
        )


@pytest.mark.slow
def test_inversion_agrees_with_the_curvature_on_a_long_uneven_series():
    """δ is large, so the moves are nearly normal and the regression is as efficient."""
    kept = np.flatnonzero(np.random.default_rng(1).random(9001) < 0.5)
    rates = series(cirlab.CIR(0.43, 0.06, 0.03, 0.06), 4500, 1 / 2)[0, kept]
    steps = np.diff(kept) / 2
    found = cirlab.fit(rates, steps)
    lower, upper = found.intervals["mu"]
    assert lower * upper == pytest.approx(found.model.mu**2)  # so these come from the curvature
    for name in ("alpha", "mu", "delta"):
        lower, upper = found.intervals[name]
        inverted = Inversion(rates, steps, found.model).interval(name, log_error=0.05)
        # One standard error. Only inversion allows for the bias and skew, which are half of one.
        assert inverted == pytest.approx((lower, upper), abs=(upper - lower) / 4), name


@pytest.mark.parametrize(
    ("alpha", "delta", "expected"), [(0.11, 0.09, False), (0.5, 0.09, True), (0.5, 0.11, False)]
)
def test_delta_s_curvature_serves_sooner_if_it_owes_little_to_alpha(alpha, delta, expected):
    assert _is_nearly_normal("delta", {"alpha": alpha, "delta": delta}) == expected


NORMAL = special.ndtri((np.arange(4000) + 0.5) / 4000)


@pytest.mark.parametrize(
    ("shift", "refused", "expected"),
    [
        (0, 0, (-1.96, 1.96)),
        (0.5, 0, (-1.46, 2.46)),
        (1.5, 0, (-1, 1.5 + special.ndtri(0.95 + special.ndtr(-2.5)))),
        (-1.5, 0, (-1.5 - special.ndtri(0.95 + special.ndtr(-2.5)), 1)),
        (1.5, 0.2, (-1, 1.5 + special.ndtri(1 - 0.05 * 0.8))),
    ],
)
def test_the_critical_values_reject_one_in_twenty_of_the_fitted_series(shift, refused, expected):
    speeds = special.ndtr(NORMAL) - refused
    assert inversion.critical_values(NORMAL + shift, speeds) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        ([-3, -1, 1, 3, -1], (2.5, 4.75)),
        ([1, 1, 1, -1, -1], (0, 3.5)),
        ([-1, 1, 1, -1, 1], (1.5, math.inf)),
    ],
)
def test_the_accepted_range_fills_holes_and_may_be_open(margins, expected):
    assert inversion.accepted_range(np.arange(1.0, 6), np.array(margins)) == expected


def test_thinning_keeps_the_span_and_a_long_gap():
    steps = np.insert(np.full(10**5, 1e-5), 777, 3)
    for alpha, count in ((1, 40), (15.1, 60), (1000, 200)):
        few = inversion.thinned(steps, alpha)
        assert (len(few), few.sum()) == (count, pytest.approx(4))
        assert few.max() > 3
    np.testing.assert_array_equal(inversion.thinned(steps[770:790], 1), steps[770:790])


def test_sigma_s_interval_is_the_chi_squared_one_if_alpha_is_known():
    covariance = np.diag([1, 1, 1 / 24])
    found = _sigma_interval(np.ones(12), PAR1, covariance, alpha_interval=(PAR1.alpha, PAR1.alpha))
    assert found == pytest.approx(PAR1.sigma * np.sqrt(12 / stats.chi2(10).ppf([0.975, 0.025])))


def test_sigma_s_interval_keeps_the_variance_of_the_moves_if_only_alpha_is_unknown():
    covariance = np.array([[4.0, 0, 2], [0, 1, 0], [2, 0, 1]])
    sigmas = _sigma_interval(np.ones(12), PAR1, covariance, alpha_interval=(0.05, 2))
    for alpha, sigma in zip((0.05, 2), sigmas, strict=True):
        model = cirlab.CIR(alpha, PAR1.mu, sigma, PAR1.mu)
        assert model.variance(1) == pytest.approx(PAR1.transition(1, PAR1.mu).var())


def test_sigma_s_interval_is_centred_on_alpha_less_its_bias():
    unbiased = PAR1.alpha - 4 / 12
    covariance = np.diag([1, 1, 1 / 24])
    lower, _ = _sigma_interval(np.ones(12), PAR1, covariance, alpha_interval=(unbiased, 2))
    centre = lower / math.sqrt(12 / stats.chi2(10).ppf(0.975))
    model = cirlab.CIR(unbiased, PAR1.mu, centre, PAR1.mu)
    assert model.variance(1) == pytest.approx(PAR1.transition(1, PAR1.mu).var())


def test_mu_is_unbounded_if_alpha_may_be_zero_however_little_the_rate_moves():
    found = cirlab.fit(series(cirlab.CIR(0.1, 0.06, 0.005, 0.06), 10, 1 / 12)[0], 1 / 12)
    assert found.intervals["alpha"][0] == 0
    assert found.intervals["mu"][1] == math.inf


def test_a_series_with_little_memory_bounds_neither_alpha_nor_sigma():
    found = cirlab.fit(series(cirlab.CIR(2, 0.06, 0.2, 0.06), 60, 1)[0], 1)
    assert found.intervals["alpha"][1] == found.intervals["sigma"][1] == math.inf
    assert any("α and σ have no upper end" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("alpha", "mu", "expected"),
    [
        ((0.01, 1), (0.02, 0.079), []),
        ((0, 1), (0.02, 0.079), ["α's interval reaches 0"]),
        ((0.01, 1), (0.02, 0.081), ["spans more than a factor of 4"]),
        ((0.01, 1), (0, 0.081), ["its interval reaches 0"]),
        ((0.01, 1), (0.02, math.inf), ["its interval has no upper end"]),
    ],
)
def test_the_warnings_follow_the_intervals(alpha, mu, expected):
    said = cautions(PAR1, {"alpha": alpha, "mu": mu}, np.arange(100.0), span=100)
    assert len(said) == len(expected)
    assert all(part in warning for part, warning in zip(expected, said, strict=True))


def test_a_precise_alpha_from_a_far_start_is_not_called_weak():
    rates = cirlab.simulate(
        cirlab.CIR(1, 0.02, 0.01, 0.15), "exact", horizon=10, steps=120, paths=1, seed=1
    )
    assert not any("weakly" in each for each in cirlab.fit(rates.values[0], 1 / 12).warnings)


def test_a_fit_is_repeatable_and_its_open_ends_survive_a_file(tmp_path):
    result = fit_file(BILLS)
    assert result.fit == cirlab.fit(cirlab.read_rates(BILLS))
    netcdf.write(tmp_path / "fit.nc", result.dataset())
    stored = netcdf.read(tmp_path / "fit.nc").sel(parameter="mu")
    assert (stored["lower"], stored["upper"]) == (0, math.inf)


def test_the_seed_moves_an_end_by_little(monkeypatch):
    rates = series(PAR1, 50, 1 / 12)[0]
    model = cirlab.fit(rates, 1 / 12).model
    tests = Inversion(rates, np.full(600, 1 / 12), model)
    on_request = "CIRLAB_SERIES" in os.environ
    for name in ("alpha", "mu", "delta") if on_request else ("alpha",):
        ends = []
        for seed in range(100 if on_request else 4):
            monkeypatch.setattr(inversion, "SEED", seed)
            ends.append(tests.interval(name, log_error=0.3))
        errors = np.std(ends, axis=0, ddof=1) / np.diff(np.mean(ends, axis=0))
        print(f"\n{name}: the ends' standard errors over the width are {errors.round(3)}")
        assert 0 < errors.min() <= errors.max() < 0.06
