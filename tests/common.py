"""Models, schemes and numerical tools that several test files use."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml
from hypothesis import strategies as st

import cirlab

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results" / "reference"

PAR1 = cirlab.CIR(0.43, 0.06, 0.15, 0.057)
PAR2 = cirlab.CIR(0.5, 0.5, 1, 0.525)
ROUGH = cirlab.CIR(0.2, 0.041, 0.2, 0.04)  # δ = 0.82
HARD = cirlab.CIR(1, 1, math.sqrt(3), 1)  # δ = 4/3

# Statistical tests allow this many standard errors.
SIGMAS = 4.5

# The verdicts of the default run, other than `reproduced`.
DIFFERENCES = {
    "weak_hh_wide_par1",
    "weak_hm_par1",
    "weak_di_par2",
    "weak_hm_par2",
    "strong_hh_wide_par1",
}


class Binomial(cirlab.Scheme):
    """A user's scheme whose noise is a coin."""

    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        return abs(x + alpha * (mu - x) * dt + sigma * math.copysign(math.sqrt(x * dt), w))


def default_config():
    return yaml.safe_load((ROOT / "config.yaml").read_text("utf-8"))


def schemes(*labels):
    """The default config's schemes, and any built-in one that it does not mention.

    Without labels, it gives all that take equal steps.
    """
    defined = default_config()["schemes"]
    mentioned = {each["method"] for each in defined.values()}
    defined |= {name: {"method": name} for name in cirlab.methods() if name not in mentioned}
    equal_steps = [label for label in defined if "adapt" not in defined[label]]
    return {label: cirlab.scheme(**defined[label]) for label in labels or equal_steps}


def log_uniform(least, most):
    return st.floats(math.log(least), math.log(most)).map(math.exp)


@st.composite
def models(draw, least_delta=0.05):
    alpha, mu = draw(log_uniform(0.01, 20)), draw(log_uniform(1e-3, 2))
    delta = draw(st.just(1.0) | log_uniform(least_delta, 1000))
    x0 = draw(st.just(0.0) | log_uniform(1e-8, 5))
    return cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), x0)


def step_moments(scheme, model, x, dt, smooth=False):
    """Mean and variance of one step, by quadrature over the increment and any Lévy area."""
    if smooth:
        z, weights = np.polynomial.hermite_e.hermegauss(12)
    else:
        z = np.linspace(-9, 9, 200_001)
        weights = np.exp(-z * z / 2)
    # A coarser rule in the area, which is smooth once the increment is integrated out.
    h, chances = np.polynomial.hermite_e.hermegauss(40 if scheme.uses_area else 1)
    weights = np.outer(weights, chances).ravel() / weights.sum() / chances.sum()
    w, areas = math.sqrt(dt) * z[:, None], math.sqrt(dt / 12) * h
    values = scheme.step(model, x, w, dt, np.random.default_rng(1), areas).ravel()
    mean = weights @ values
    return mean, weights @ (values - mean) ** 2


def assert_mean(sample, expected):
    sample = np.asarray(sample)
    assert abs(sample.mean() - expected) < SIGMAS * sample.std() / math.sqrt(sample.size)


def words_on(figure):
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join(" ".join(text.get_text().split()) for text in texts)


def python(code, cwd=ROOT / "tests", **environment):
    """What `code` prints in a new process."""
    command, settings = [sys.executable, "-B", "-c", code], {**os.environ, **environment}
    done = subprocess.run(command, cwd=cwd, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wide_models(count):
    """Seeded models with a horizon and a correlation: δ from 0.01 to 10⁶, and αT up to 100."""
    rng = np.random.default_rng(42)
    corners = [(0.01, 100), (1e6, 100), (0.01, 0.05), (1e6, 0.05)]
    for number in range(count):
        # Most have a δ that is met in practice, where the integral is furthest from normal.
        most_delta = 30 if number % 4 else 1e6
        bounds = np.log([(0.01, most_delta), (0.05, 100), (0.1, 10), (0.01, 0.2), (0.01, 0.2)])
        delta, reversion, horizon, mu, x0 = np.exp(rng.uniform(*bounds.T))
        if number < len(corners):
            delta, reversion = corners[number]
        alpha = reversion / horizon
        model = cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), x0)
        yield model, horizon, rng.uniform(-0.95, 0.5)
