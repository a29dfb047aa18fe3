"""`converged` must mean right: for discrete noise, rare events, and narrow or singular payoffs.

Each true value comes from a list of all the paths, or from a law that has a closed form.
"""

import math
import os
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import cirlab

from common import Binomial

pytestmark = pytest.mark.slow

# CIRLAB_HARD_CASES=600 pytest -n0 -s -k hard_case runs many more.
CASES = int(os.environ.get("CIRLAB_HARD_CASES", 30))


class Vasicek(cirlab.Scheme):
    signed_state = True

    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        return x + alpha * (mu - x) * dt + sigma * math.sqrt(mu) * w


def all_paths(model, scheme, dt, steps):
    """The last value and the chance of every path, for `Binomial` or Alfonsi's scheme."""
    x, chance = np.array([model.x0]), np.ones(1)
    for _ in range(steps):
        low, middle, high = (scheme.step(model, x, z * math.sqrt(dt), dt) for z in (-30, 0, 30))
        if isinstance(scheme, Binomial):
            ups, middles = np.full(len(x), 0.5), np.zeros(len(x))
        else:
            # Near zero it has two points, whose chances follow from its exact mean.
            three = (low != middle) & (middle != high)
            mean = model.mu + (x - model.mu) * math.exp(-model.alpha * dt)
            ups, middles = np.where(three, 1 / 6, (mean - low) / (high - low)), 2 / 3 * three
        chance = (chance * np.array([1 - ups - middles, middles, ups])).ravel()
        x, chance = np.concatenate([low, middle, high])[chance > 0], chance[chance > 0]
    return x, chance


def law_of(model, scheme, dt, steps):
    if isinstance(scheme, Vasicek):
        keep = 1 - model.alpha * dt
        variance = model.sigma**2 * model.mu * dt * sum(keep ** (2 * k) for k in range(steps))
        return stats.norm(model.mu + (model.x0 - model.mu) * keep**steps, math.sqrt(variance))
    if scheme.method == "exact":
        decay = math.exp(-model.alpha * dt * steps)
        scale = model.sigma**2 * (1 - decay) / (4 * model.alpha)
        return stats.ncx2(model.delta, model.x0 * decay / scale, scale=scale)
    # For δ = 1, θ = 1 is the square of a Gaussian autoregression.
    shrink = 1 / (1 + model.alpha * dt)
    scale = model.sigma**2 * dt / 4 * sum(shrink**k for k in range(1, steps + 1))
    return stats.ncx2(1, model.x0 * shrink**steps / scale, scale=scale)


def moment(law, power, about=0.0):
    """E |X − about|^power. Only a normal law may have an `about`."""
    if law.dist.name == "norm":
        mean, deviation = law.args[0] - about, law.args[1]
        size = (2 * deviation**2) ** (power / 2) * special.gamma((power + 1) / 2) / math.pi**0.5
        return size * special.hyp1f1(-power / 2, 0.5, -((mean / deviation) ** 2) / 2)
    (degrees, centre), n = law.args, np.arange(5000)
    if degrees / 2 + power <= 0:
        return math.inf
    terms = stats.poisson.pmf(n, centre / 2) * special.poch(degrees / 2 + n, power)
    return (2 * law.kwds["scale"]) ** power * terms.sum()


def area(function, low, high, kink=0.0):
    edges = np.union1d([low, high], np.clip(kink, low, high))
    settings = {"epsabs": 0, "epsrel": 1e-12, "limit": 500}
    return sum(integrate.quad(function, *ends, **settings)[0] for ends in pairwise(edges))


def hard_payoff(kind, rng, level, rare, typical, law):
    """A payoff, and a function that gives its value under `law`."""
    width = max(abs(level), typical / 10) * 10 ** rng.uniform(-3, -1)
    power, rises = -rng.uniform(0.05, 1.1), level * np.geomspace(0.3, 3, rng.integers(3, 40))
    about = level if law is None or law.dist.name == "norm" else 0.0
    low, high, small = level - width, level + width, typical * 10 ** rng.uniform(-5, -1)
    return {
        "rare": (lambda x: x > rare, lambda: law.sf(rare)),
        "small": (lambda x: x < small, lambda: law.cdf(small)),
        "digital": (lambda x: x > level, lambda: law.sf(level)),
        "range": (
            lambda x: x + ((x > low) & (x < high)),
            lambda: law.mean() + law.cdf(high) - law.cdf(low),
        ),
        "butterfly": (
            lambda x: np.maximum(width - np.abs(x - level), 0),
            lambda: area(lambda t: law.cdf(level + t) - law.cdf(level - t), 0, width, kink=level),
        ),
        "stairs": (lambda x: (x[:, None] > rises).sum(axis=1), lambda: law.sf(rises).sum()),
        "put": (
            cirlab.payoff("put", strike=small),
            lambda: area(law.cdf, min(law.ppf(1e-300), small), small),
        ),
        "pole": (
            lambda x: np.abs(x - about) ** power,
            lambda: moment(law, power, about) if power > -1 or not about else math.inf,
        ),
    }[kind]


def hard_case(seed):
    """Its name, the arguments of `expectation`, and the true value."""
    rng = np.random.default_rng(seed)

    def between(least, most):
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    scheme, delta, most_steps = [
        (cirlab.scheme("alfonsi_second_order"), between(0.05, 0.95), 12),
        (Binomial(), between(0.3, 30), 18),
        (Vasicek(), between(1, 1e6), 60),
        (cirlab.scheme("theta_milstein"), 1, 60),
        (cirlab.scheme("alfonsi_second_order"), between(0.05, 0.95), 12),
        (cirlab.scheme("exact"), between(0.05, 30), 1),
    ][seed % 6]
    kinds = ("rare", "small", "digital", "range", "butterfly", "stairs", "put", "pole")
    kind, alpha, mu = kinds[seed // 6 % 8], between(0.2, 3), between(0.02, 0.2)
    model = cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), mu * between(0.3, 3))
    steps = round(between(1, most_steps))
    dt = min(between(0.2, 5) / steps, 0.9 / alpha)
    if seed % 6 in (0, 1, 4):
        (x, chances), law = all_paths(model, scheme, dt, steps), None
        # Near a value that a path takes, or else a narrow payoff would seldom pay.
        level = rng.choice(x, p=chances) * (1 + 1e-3 * rng.normal())
        rare = x.max() * rng.uniform(0.7, 1.02)
    else:
        law = law_of(model, scheme, dt, steps)
        level, rare = abs(law.ppf(rng.uniform(0.05, 0.95))), law.isf(10 ** rng.uniform(-22, -3))
    payoff, closed_form = hard_payoff(kind, rng, level, rare, model.mean(dt * steps), law)
    pay = payoff if callable(payoff) else lambda x: payoff.pay(x, model, dt * steps)
    true = closed_form() if law else (chances * pay(x)).sum()
    request = {"horizon": dt * steps, "steps": steps, "paths": 10**5}
    if rng.random() < 0.5 and 0 < true < math.inf:
        request["accuracy"] = true * between(1e-6, 1e-2)
    return f"{scheme.method} {kind}", (model, scheme, payoff), request, true


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_atom_in_a_cell_whose_error_estimate_is_small_by_chance():
    model = cirlab.CIR(0.34745818461867045, 0.09044881116020069, 1.4163884630262638, 0.0457303573)
    scheme, dt, strike = cirlab.scheme("alfonsi_second_order"), 1.269301615472241, 0.02726635872
    x, chances = all_paths(model, scheme, dt, 2)
    call = cirlab.payoff("call", strike=strike)
    found = cirlab.expectation(model, scheme, call, horizon=2 * dt, steps=2, accuracy=1e-5)
    assert abs(found.value - chances @ np.maximum(x - strike, 0)) <= found.error


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_rounding_beside_a_pole_is_no_excuse():
    name, case, request, true = hard_case(284)
    assert (name, true) == ("Vasicek pole", math.inf)
    assert not cirlab.expectation(*case, **request).converged


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_hard_case_is_wrong_and_called_converged():
    outcomes, wrong, doubtful = Counter(), {}, {}
    for seed in range(CASES):
        name, case, request, true = hard_case(seed)
        try:
            found = cirlab.expectation(*case, **request)
        except cirlab.CirlabError as error:
            # Only a pole can leave the model's own value infinite, or nearly so.
            assert name.endswith("pole"), (seed, name, error)
            outcomes["refused"] += 1
            continue
        outcomes["converged" if found.converged else found.method] += 1
        # The true values have about twelve digits.
        miss = abs(found.value - true) - 1e-12 * min(abs(true), 1e300)
        if miss > 3 * found.error:
            (wrong if found.converged else doubtful)[seed] = name, found, true
    print(outcomes, *wrong.items(), "not converged:", *doubtful.items(), sep="\n")
    assert not wrong
    assert outcomes["converged"] > CASES / 2


def test_a_jump_that_is_narrower_than_a_float_is_sampled():
    model = cirlab.CIR(alpha=1, mu=0.04, sigma=1e-12, x0=0.04)
    with pytest.warns(UserWarning, match="closer together than floats"):
        found = cirlab.expectation(model, "HM", lambda x: x > 0.04, steps=4, paths=10_000)
    assert abs(found.value - 0.5) < 4.5 * found.error
