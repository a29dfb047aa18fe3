import math
import os
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cirlab
from cirlab.quadrature import chain

from common import PAR1, PAR2, ROUGH, SIGMAS, log_uniform, models, schemes

SCHEMES = schemes()
SHORT_RATE, WILD = cirlab.CIR(0.3, 0.04, 0.12, 0.02), cirlab.CIR(0.1, 0.1, 0.5, 0.1)
CALL = cirlab.payoff("call", strike=0.06)

# CIRLAB_CASES=400 pytest -n0 -s -k stated_error runs many more.
CASES = int(os.environ.get("CIRLAB_CASES", 100))


@pytest.mark.parametrize(
    ("model", "label", "horizon", "steps", "payoff", "bias", "last_digit"),
    [
        (PAR1, "DI", 1, 8, "mean", -7.1083477e-5, 1e-12),
        (PAR1, "DI", 1, 256, "mean", -2.236344e-6, 1e-12),
        (PAR2, "DI", 1, 8, "mean", -7.79244e-3, 1e-8),
        (PAR2, "DI", 1, 256, "mean", -1.43407e-3, 1e-8),
        (PAR1, "HH", 1, 8, "mean", 2.344347e-5, 1e-11),
        (PAR1, "HH", 1, 256, "mean", 7.054503e-7, 1e-12),
        (PAR2, "HH", 1, 8, "mean", 1.14894e-2, 1e-7),
        (PAR2, "HH", 1, 256, "mean", 1.12e-3, 1e-5),
        (PAR1, "HH", 60, 480, "mean", 6.30861e-6, 1e-11),
        (PAR1, "DI", 60, 480, "mean", -3.963606e-4, 1e-10),
        (PAR1, "milstein", 1, 8, CALL, -2.2978e-4, 1e-8),
        (PAR1, "milstein", 1, 256, CALL, -7.3645e-6, 1e-10),
        (SHORT_RATE, "moment_exact", 10, 10, "bond_price", 3.7660013e-4, 1e-11),
        (WILD, "absorption", 10, 120, "bond_price", -0.12686, 1e-5),
        (WILD, "full_truncation", 10, 120, "bond_price", -3.7365e-3, 1e-7),
    ],
)
def test_biases_from_a_separate_implementation(
    model, label, horizon, steps, payoff, bias, last_digit
):
    """Those are good to about one unit in their last digit."""
    found = cirlab.expectation(model, SCHEMES[label], payoff, horizon=horizon, steps=steps)
    assert found.method == "quadrature"
    assert found.bias == pytest.approx(bias, abs=2 * last_digit)


@given(
    models(),
    st.sampled_from(["milstein", "milstein_1.5", "E0", "MS", "moment_exact", "kelly_lord", "QE"]),
    log_uniform(0.01, 0.4),
    st.integers(1, 100),
)
def test_recurrences_are_matched_to_six_digits_of_the_bias(model, label, alpha_dt, steps):
    dt = alpha_dt / model.alpha
    scheme = SCHEMES["QE" if SCHEMES[label].why_not(model, dt) else label]
    curves = scheme.moment_map(model, dt).curves(model.x0, steps)
    for name, curve in zip(("mean", "second_moment"), curves, strict=True):
        found = cirlab.expectation(model, scheme, name, horizon=dt * steps, steps=steps)
        rounding = 1e-13 * steps * curve[-1]
        assert abs(found.value - curve[-1]) <= 1e-6 * abs(curve[-1] - found.exact) + rounding


def random_case(seed):
    """δ from 0.01 to 10⁵, X₀ from 0, αΔ up to 2, every scheme, and smooth and kinked payoffs."""
    rng = np.random.default_rng(seed)

    def between(least, most):
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    scheme = list(SCHEMES.values())[seed % len(SCHEMES)]
    while True:
        alpha, mu, delta = between(0.05, 5), between(0.01, 0.5), between(0.01, 1e5)
        x0 = 0 if rng.random() < 0.15 else mu * between(0.1, 4)
        model = cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), x0)
        steps, dt = round(between(1, 100)), between(0.003, 2) / alpha
        if not scheme.why_not(model, dt) and steps * dt < 30:
            break
    horizon = steps * dt
    strike = max(model.mean(horizon) + rng.normal() * model.variance(horizon) ** 0.5, mu / 10)
    bond = math.exp(model.bond_exponents(2)[0] - model.bond_exponents(2)[1] * strike)
    payoffs = [
        *map(cirlab.payoff, ("mean", "second_moment", "variance", "bond_price")),
        cirlab.payoff("call", strike=strike),
        cirlab.payoff("put", strike=strike),
        cirlab.payoff("bond_put", strike=bond, maturity=horizon + 2),
        cirlab.payoff(lambda x: np.abs(x - strike)),
    ]
    payoff = payoffs[rng.integers(len(payoffs))]
    accuracy = between(1e-7, 1e-3) * payoff.exact(model, horizon)
    return (model, scheme, payoff), {"horizon": horizon, "steps": steps}, accuracy


def truth(case, grid, error):
    """A closed form, or else a run with a thousandth of the error. None if neither can be had."""
    model, scheme, payoff = case
    moments = scheme.moment_map(model, grid["horizon"] / grid["steps"])
    if moments and payoff.kind in ("mean", "second_moment"):
        value = moments.curves(model.x0, grid["steps"])[payoff.kind != "mean"][-1]
        if math.isfinite(value):
            return value, 8 * grid["steps"] * math.ulp(value)
    if scheme.has_exact_law:
        return None
    finer = cirlab.expectation(*case, **grid, accuracy=max(error / 1000, 1e-300))
    return (finer.value, 0) if finer.error < error / 5 else None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_stated_error_covers_the_true_one():
    ratios, converged = {}, 0
    for seed in range(CASES):
        case, grid, accuracy = random_case(seed)
        found = cirlab.expectation(*case, **grid, accuracy=accuracy)
        assert math.isfinite(found.value) or "infinite" in found.note
        converged += found.converged
        if math.isfinite(found.value) and (known := truth(case, grid, found.error)):
            ratios[seed] = abs(found.value - known[0]) / (found.error + known[1])
            if found.converged:
                assert abs(found.value - known[0]) <= accuracy + known[1], seed
    worst = sorted(ratios, key=ratios.get)[::-1][:8]
    print(f"{sum(r <= 1 for r in ratios.values())} of {len(ratios)} covered; {converged} converged")
    print({seed: round(ratios[seed], 2) for seed in worst})
    assert len(ratios) > CASES / 2
    assert converged >= 0.9 * CASES
    assert np.mean([ratio <= 1 for ratio in ratios.values()]) >= 0.98


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(max(CASES // 5, len(SCHEMES))))
def test_random_cases_agree_with_simulation(seed):
    (model, scheme, _), grid, _ = random_case(seed)
    # Bounded, so that the sample's standard error can be trusted however heavy the tails are.
    level = model.mean(grid["horizon"])
    payoff = cirlab.payoff(lambda x: np.clip(x / level, 0, 1.1))
    found = cirlab.expectation(model, scheme, payoff, **grid, accuracy=1e-4)
    x = cirlab.simulate(model, scheme, **grid, paths=100_000, seed=seed, record="final").values
    values = payoff.function(x)
    assert abs(values.mean() - found.value) <= SIGMAS * stats.sem(values) + found.error + 1e-4


def test_errors_beside_a_kink_are_not_trusted_to_cancel():
    case, grid, accuracy = random_case(427)
    found = cirlab.expectation(*case, **grid, accuracy=accuracy)
    assert abs(found.value - truth(case, grid, found.error)[0]) <= 1.5 * found.error


def test_a_narrow_law_that_travels():
    model = cirlab.CIR(1, 0.04, 0.002, 0.01)
    option = cirlab.payoff("call", strike=model.mean(1))
    found = cirlab.expectation(model, "moment_exact", option, steps=64, accuracy=1e-9)
    # With its mean and variance exact, only the skew of a nearly normal law is left to differ.
    assert found.converged
    assert abs(found.bias) < 1e-3 * found.exact


def test_a_scheme_that_leaves_the_model_s_range_is_followed():
    class Drifting(cirlab.Scheme):
        advance = staticmethod(lambda x, w: x - 3 + w)

    found = cirlab.expectation(PAR1, Drifting(), "second_moment", steps=4)
    assert found.value == pytest.approx((PAR1.x0 - 12) ** 2 + 1, rel=1e-10)


@pytest.mark.slow
def test_jumps_in_the_increment_are_located():
    class Coin(cirlab.Scheme):
        advance = staticmethod(lambda x, w: x + (0.01 if w > 0.1234 else 0.0))

    heads = stats.norm.sf(0.1234 / 0.5)
    found = cirlab.expectation(PAR1, Coin(), "mean", steps=4)
    assert found.value == pytest.approx(PAR1.x0 + 0.04 * heads, abs=1e-13)


def test_a_digital_payoff_against_the_normal_law():
    found = cirlab.expectation(PAR1, "higham_mao", lambda x: x > 0.07, steps=1)
    chance = stats.norm(0.057 + 0.43 * 0.003, 0.15 * math.sqrt(0.057)).sf(0.07)
    assert abs(found.value - chance) <= found.error < 1e-8


def test_exact_steps_use_the_known_law():
    assert cirlab.expectation(ROUGH, "exact", CALL, steps=3).bias == 0
    found = cirlab.expectation(WILD, "exact", "bond_price", horizon=10, steps=2)
    assert (found.method, found.value) == ("exact law", pytest.approx(WILD.bond_price(10)))
    assert found.bias == 0


@pytest.mark.slow
def test_a_scheme_that_draws_its_own_numbers_is_sampled_and_says_so():
    class Own(cirlab.Scheme):
        draws_its_own = True
        advance = staticmethod(lambda x, w, rng: x + rng.random())

    found = cirlab.expectation(PAR1, Own(), "mean", steps=3, paths=40_000)
    assert (found.method, "sampled" in found.note) == ("monte_carlo", True)
    assert found.error == pytest.approx(0.5 / 200, rel=0.02)
    assert found.value == pytest.approx(PAR1.x0 + 1.5, abs=SIGMAS * found.error)


def test_it_says_when_it_falls_short(monkeypatch):
    with pytest.warns(UserWarning, match="finer than rounding"):
        assert not cirlab.expectation(
            PAR1, "moment_exact", "mean", steps=8, accuracy=1e-30
        ).converged
    with pytest.warns(UserWarning, match="infinite"):
        assert math.isnan(
            cirlab.expectation(PAR2, "higham_mao", "bond_price", horizon=30, steps=64).value
        )
    monkeypatch.setattr(chain, "MOST_NODES", 80)
    with pytest.warns(UserWarning, match="did not reach"):
        rough = cirlab.expectation(PAR2, "hefter_herzwurm", "mean", steps=8, accuracy=1e-10)
    assert 1e-10 < abs(rough.bias - 1.14894e-2) < rough.error


def test_values_that_are_not_finite_count_only_where_they_are_met():
    class Euler(cirlab.Scheme):
        advance = staticmethod(lambda x, w, sigma: x + sigma * math.sqrt(x) * w)

    calm = cirlab.CIR(0.5, 0.5, 0.05, 0.5)
    with warnings.catch_warnings(action="error"):
        assert cirlab.expectation(calm, Euler(), "mean", steps=4).value == pytest.approx(0.5)
        assert math.isfinite(cirlab.expectation(PAR1, "theta_milstein", np.log, steps=4).value)
    with pytest.raises(cirlab.SchemeError, match="'Euler' returned a value that is not finite"):
        cirlab.expectation(PAR2, Euler(), "mean", steps=4)
    with pytest.raises(cirlab.CirlabError, match="payoff is not finite at x = -"):
        cirlab.expectation(PAR2, "higham_mao", np.sqrt, steps=4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"payoff": "maen"}, "did you mean 'mean'"),
        ({"payoff": "call"}, "needs the option 'strike'"),
        ({"scheme": "theta_milstien"}, "did you mean 'theta_milstein'"),
        ({"model": ROUGH}, "σ² ≤ 4αμ"),
        ({"model": (1, 1, 1, 1)}, "must be a cirlab.CIR"),
        ({"steps": None}, "either steps"),
        ({"steps": 10**7}, "at most 1,048,576 steps"),
        ({"accuracy": 0}, "accuracy must be positive"),
    ],
)
def test_bad_requests_are_refused(changes, cause):
    request = {"model": PAR1, "scheme": "theta_milstein", "payoff": "mean", "steps": 4}
    with pytest.raises(ValueError, match=cause):
        cirlab.expectation(**request | changes)


@pytest.mark.parametrize(("horizon", "steps"), [(1, 1), (1, 4), (4, 8), (1, 32)])
def test_the_error_of_the_law_s_distance_covers_the_true_one(horizon, steps):
    """For δ = 1, θ = 1 is the square of a Gaussian autoregression, so its law is known."""
    shrink = 1 / (1 + PAR2.alpha * horizon / steps)
    variance = PAR2.sigma**2 * horizon / steps / 4 * sum(shrink**k for k in range(1, steps + 1))
    law = stats.ncx2(1, PAR2.x0 * shrink**steps / variance, scale=variance)
    levels = np.arange(1, 256) / 256
    distance = np.abs(law.cdf(PAR2.transition(horizon).ppf(levels)) - levels).max()
    found = cirlab.expectation(PAR2, "milstein", "law", horizon=horizon, steps=steps)
    assert abs(found.value - distance) <= found.error < 2e-3
