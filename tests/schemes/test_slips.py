"""A scheme that solves another equation is caught, and a sound one never is."""

import math
import os
import re

import numpy as np
import pytest

import cirlab
from cirlab.schemes.consistency import inconsistency, measured_inconsistency

from common import PAR1, ROOT, ROUGH, Binomial, schemes
from slips import Balanced, OwnNoise, Slipped

MODELS = int(os.environ.get("CIRLAB_MODELS", 8))

SLIPS = {
    "a lost Itô term": (Slipped(ito=0), "its drift"),
    "an Itô term with the wrong sign": (Slipped(ito=-1), "its drift"),
    "σ²/2 for σ²/4": (Slipped(ito=2), "its drift"),
    "a drift with the wrong sign": (Slipped(pull=-1), "its drift"),
    "a level that is 0.75% off": (Slipped(level=1.0075), "its drift"),
    "a drift without its Δ": (Slipped(dt_power=0), "its (drift|variance)"),
    "σ for σ/2": (Slipped(noise=2), "its variance is 4 times"),
    "no noise": (Slipped(noise=0), "its variance is 0 times"),
    "noise with the wrong sign": (Slipped(noise=-1), "opposite sign"),
    "own noise that is too large": (OwnNoise(noise=1.1), r"its variance is 1\.2"),
    "own noise and a lost Itô term": (OwnNoise(extra_drift=0.25), "its drift"),
}


def seeded_models(count):
    """Rates and variances, from δ = 0.01 to 10,000."""
    rng = np.random.default_rng(1)
    lows, highs = np.log([0.01, 1e-4, 0.01]), np.log([50, 5, 1e4])
    for alpha, mu, delta in np.exp(rng.uniform(lows, highs, (count, 3))):
        yield cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), mu)


@pytest.mark.slow
@pytest.mark.parametrize("name", SLIPS)
def test_a_planted_slip_is_caught(name):
    scheme, words = SLIPS[name]
    for model in [PAR1] if scheme.draws_its_own else [PAR1, ROUGH]:
        assert re.search(words, inconsistency(scheme, model))


def test_the_drift_that_is_reported_is_the_scheme_s():
    """Without Itô's correction, the drift is too large by σ²/4."""
    assert f"its drift is {PAR1.sigma**2 / 4:g}, and α(μ − x) is 0" in inconsistency(
        Slipped(ito=0), PAR1
    )


@pytest.mark.slow
def test_a_lost_ito_term_is_caught_wherever_it_moves_the_mean_by_a_fifth_of_a_percent():
    for model in seeded_models(40):
        assert inconsistency(Slipped(ito=0), model) or model.delta > 500
        assert not inconsistency(Slipped(), model)


@pytest.mark.slow
@pytest.mark.parametrize("label", schemes())
def test_no_built_in_scheme_is_accused(label):
    scheme = schemes()[label]
    assert not any(measured_inconsistency(scheme, model) for model in seeded_models(MODELS))


class Tree(cirlab.Scheme):
    """Two points, whose chances alone carry the drift."""

    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        jump = sigma * math.sqrt(x * dt)
        up = 0.5 + 0.5 * alpha * (mu - x) * dt / jump
        return abs(x + jump if 0.5 * math.erfc(w / math.sqrt(2 * dt)) < up else x - jump)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [
        Balanced(),
        Binomial(),
        Tree(),
        OwnNoise(),
        cirlab.scheme(file=ROOT / "examples/ito_taylor.py"),
    ],
    ids=lambda scheme: scheme.method,
)
def test_an_unusual_but_sound_scheme_is_not_accused(scheme):
    assert not any(inconsistency(scheme, model) for model in seeded_models(MODELS // 4))


@pytest.mark.parametrize("excess", [lambda dt: dt**0.2, lambda dt: dt > 1e-4], ids=["slow", "late"])
def test_a_gap_that_closes_slowly_or_late_is_no_slip(excess):
    class Closing(Slipped):
        def constants(self, model, dt):
            return Slipped(noise=1 + excess(dt), ito=(1 + excess(dt)) ** 2).constants(model, dt)

    assert inconsistency(Closing(), PAR1) == ""


def test_a_scheme_that_fails_is_left_to_the_experiment():
    class Raises(Slipped):
        def constants(self, model, dt):
            raise ZeroDivisionError

    assert inconsistency(Raises(ito=0), PAR1) == ""
