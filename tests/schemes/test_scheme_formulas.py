"""Each step against its published form, written here without the library's rearrangements."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from scipy import stats

import cirlab

from common import PAR1, PAR2, ROUGH, log_uniform, models, step_moments


def published(model, x, w, h):
    alpha, mu, sigma = model.alpha, model.mu, model.sigma
    a, c, root = alpha * mu, alpha * mu - sigma**2 / 4, np.sqrt(x)
    euler = x + alpha * (mu - x) * h + sigma * root * w
    milstein = euler + sigma**2 * (w**2 - h) / 4
    z, least = root + sigma * w / 2, sigma * math.sqrt(h) / 2

    def psi(t):
        return (1 - math.exp(-alpha * t)) / alpha

    def flow(y):
        return math.exp(-alpha * h / 2) * y + c * psi(h / 2)

    def truncated(floor):
        inner = np.maximum(least, np.sqrt(np.maximum(floor, x)) + sigma * w / 2)
        return np.maximum(0, inner**2 + (c - alpha * x) * h)

    slope = math.sqrt((1 - alpha * h) ** 2 - alpha * sigma**2 * h**2 / (4 * mu))
    spread = sigma**2 / 4 * (1 + alpha * h / (1 - alpha * h + slope))
    explicit = ((1 - alpha * h / 2) * root + sigma * w / (2 - alpha * h)) ** 2 + c * h
    matched = (
        np.sqrt(math.exp(-alpha * h) * x + c * psi(h) / 2) + sigma / 2 * math.sqrt(psi(h) / h) * w
    )
    split = flow((np.sqrt(flow(x)) + sigma * w / 2) ** 2)
    return [
        (
            "theta_milstein",
            {"theta": 1.5},
            (milstein + 1.5 * alpha * h * x) / (1 + 1.5 * alpha * h),
        ),
        ("higham_mao", {}, euler),
        (
            "drift_implicit",
            {},
            ((z + np.sqrt(z**2 + (2 + alpha * h) * c * h)) / (2 + alpha * h)) ** 2,
        ),
        ("alfonsi_explicit", {"lam": c / 2}, explicit + c / 2 * (w**2 - h)),
        ("hefter_herzwurm", {}, truncated(least**2)),
        ("hefter_herzwurm", {"floor": "wide"}, truncated(least)),
        ("llamazares_tocino", {}, (np.sqrt(slope * x) + math.sqrt(spread) * w) ** 2 + c * h),
        ("llamazares_tocino_m1", {}, (np.sqrt((1 - alpha * h) * x) + sigma * w / 2) ** 2 + c * h),
        ("moment_exact", {}, matched**2 + (a - sigma**2 / 4) * psi(h) / 2),
        ("ninomiya_victoir", {}, split),
        ("alfonsi_second_order", {}, split),
        ("kelly_lord", {}, math.exp(-alpha * h) * (np.sqrt(x + c * h) + sigma * w / 2) ** 2),
        ("symmetrized_milstein", {}, np.abs(milstein)),
        ("full_truncation", {}, euler),
        ("absorption", {}, np.maximum(euler, 0)),
        ("reflection", {}, np.abs(euler)),
    ]


@pytest.mark.parametrize("model", [PAR1, PAR2])
def test_steps_follow_their_published_formulas(model):
    x, w = np.meshgrid(model.mu * np.array([0, 1e-3, 0.1, 1, 5]), np.linspace(-1.5, 1.5, 13))
    for method, options, expected in published(model, x, w, 1 / 8):
        ours = cirlab.scheme(method, **options).step(model, x, w, 1 / 8)
        np.testing.assert_allclose(ours, expected, rtol=1e-11, atol=1e-15, err_msg=method)


def test_negative_states_keep_their_sign():
    drift, noise = 0.43 * 0.06 * 0.1, 0.15 * 0.1 * 0.2
    assert cirlab.scheme("full_truncation").step(PAR1, -0.01, 0.2, 0.1) == pytest.approx(
        -0.01 + drift
    )
    assert cirlab.scheme("higham_mao").step(PAR1, -0.01, 0.2, 0.1) == pytest.approx(
        -0.01 + drift + 0.43 * 0.01 * 0.1 + noise
    )


@pytest.mark.parametrize(
    ("model", "a", "b"),
    [(PAR1, 0.945917110368292, 0.00578478702321972), (PAR2, 0.935414346693485, 0.258342613226059)],
)
def test_ms_has_its_known_coefficients_and_exact_limits(model, a, b):
    scheme = cirlab.scheme("llamazares_tocino")
    constants = scheme.constants(model, 1 / 8)
    assert (constants["slope"], constants["noise"] ** 2) == pytest.approx((a, b), rel=1e-13)
    limits = scheme.moment_map(model, 1 / 8).limits()
    assert limits == pytest.approx((model.mu, model.long_run_second_moment), rel=1e-13)


@settings(max_examples=200)
@given(models(least_delta=1), log_uniform(1e-3, 50))
def test_moment_exact_has_the_exact_mean_and_variance(model, dt):
    found = step_moments(cirlab.scheme("moment_exact"), model, model.x0, dt, smooth=True)
    assert found == pytest.approx((model.mean(dt), model.variance(dt)), rel=1e-12, abs=0)


@pytest.mark.parametrize("delta", [0.1, 0.5, 1, 1.5, 4, 30, 1000])
@pytest.mark.parametrize("steps", [1, 8])
def test_exact_has_the_noncentral_chi_squared_law(delta, steps):
    model = cirlab.CIR(0.5, 0.06, 2 * math.sqrt(0.03 / delta), 0.04)
    x = cirlab.simulate(
        model, cirlab.scheme("exact"), steps=steps, paths=10**5, seed=1, record="final"
    )
    scale = model.sigma**2 * (1 - math.exp(-0.5)) / 2
    law = stats.ncx2(delta, 0.04 * math.exp(-0.5) / scale, scale=scale)
    assert stats.kstest(x.values, law.cdf).pvalue > 1e-4


def test_exact_asks_for_a_generator():
    with pytest.raises(ValueError, match="not a function of dw"):
        cirlab.scheme("exact").step(PAR1, 0.05, 0.1, 0.1)


@pytest.mark.parametrize("model", [PAR1, PAR2, ROUGH, cirlab.CIR(1.5, 0.04, 0.8, 0.06)])
def test_quadratic_exponential_against_quantlib(model):
    curve = ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed())
    )
    heston = ql.HestonProcess(
        *(curve, curve, ql.QuoteHandle(ql.SimpleQuote(1.0))),
        *(model.x0, model.alpha, model.mu, model.sigma, 0.0, ql.HestonProcess.QuadraticExponential),
    )
    dt, scheme = 0.25, cirlab.scheme("quadratic_exponential")
    for x in (0.0, 1e-4, 0.01, 0.06, 1.0):
        for z in np.linspace(-3, 3, 13).tolist():
            expected = heston.evolve(0.0, ql.Array([1.0, x]), dt, ql.Array([0.0, z]))[1]
            assert scheme.step(model, x, z * math.sqrt(dt), dt) == pytest.approx(expected, rel=1e-9)


def test_alfonsi_matches_two_moments_below_its_threshold():
    found = step_moments(cirlab.scheme("alfonsi_second_order"), ROUGH, 1e-4, 0.25)
    exact = ROUGH.moment_map(0.25)
    assert found == pytest.approx((exact.mean(1e-4), exact.variance(1e-4)), rel=1e-3)


def test_alfonsi_has_third_order_local_error_beyond_the_line():
    """Weak order 2 for δ < 1: over one step, E exp(−X) is wrong by O(Δ³)."""
    model, x, errors = cirlab.CIR(0.5, 0.2, 1.0, 1.0), 1.0, []
    for dt in (1 / 32, 1 / 64):
        outcomes = cirlab.scheme("alfonsi_second_order").step(model, x, [-1, 0, 1], dt)
        scale, centre = model.chi2_parameters(dt, x)
        exact = (1 + 2 * scale) ** (-model.delta / 2) * math.exp(-centre * scale / (1 + 2 * scale))
        errors.append(np.exp(-outcomes) @ [1 / 6, 2 / 3, 1 / 6] - exact)
    assert math.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("theta_milstein", {"theta": 0.5}, "theta ≥ 1"),
        ("theta_milstein", {"theta": math.nan}, "theta must be a finite"),
        ("theta_milstein", {"teta": 1}, "did you mean 'theta'"),
        ("theta_milstien", {}, "did you mean 'theta_milstein'"),
        ("alfonsi_explicit", {"lam": -1}, "lam"),
        ("hefter_herzwurm", {"floor": "wid"}, "did you mean 'wide'"),
    ],
)
def test_bad_choices_are_named(method, options, cause):
    with pytest.raises(ValueError, match=cause):
        cirlab.scheme(method, **options)


def test_lambda_is_bounded_by_the_model():
    with pytest.raises(ValueError, match="λ ≤"):
        cirlab.scheme("alfonsi_explicit", lam=0.1).check(PAR1, 0.1)
