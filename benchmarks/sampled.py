"""How often sampled advice is wrong, on a geometric Asian option written as a user's function.

The quadrature knows that option's true biases.
"""

import math
from typing import Any

import numpy as np

import cirlab
from benchmarks.measure import table

CASES = 50


def random_case(seed: int) -> tuple[cirlab.CIR, float, dict[str, Any]]:
    """A model with δ from 0.3 to 8, a horizon, and the terms of a call."""
    rng = np.random.default_rng(seed)
    alpha = rng.uniform(0.5, 4)
    mu = rng.uniform(0.02, 0.09)
    delta = math.exp(rng.uniform(math.log(0.3), math.log(8)))
    model = cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu / delta), mu * rng.uniform(0.5, 1.5))
    terms = {
        "rho": rng.uniform(-0.9, 0),
        "spot": 100,
        "strike": rng.uniform(90, 110),
        "rate": rng.uniform(0, 0.05),
        "fixings": int(rng.choice([2, 4, 12])),
        "within": rng.uniform(0.02, 0.1),
    }
    return model, float(rng.choice([1, 2, 3])), terms


def as_function(terms: dict[str, Any]) -> Any:
    asset = {name: value for name, value in terms.items() if name != "strike"}

    def geometric(prices: Any) -> Any:
        return np.maximum(np.exp(np.log(prices[:, 1:]).mean(axis=1)) - terms["strike"], 0)

    return cirlab.payoff("heston_path", function=geometric, **asset)


def main() -> None:
    shares = []
    scores = []
    for seed in range(CASES):
        model, horizon, terms = random_case(seed)
        quantities = {"it": as_function(terms)}
        advice = cirlab.advise(model, horizon=horizon, quantities=quantities, seed=seed)
        if not advice.choice:
            continue
        known = cirlab.payoff("geometric_asian_call", **terms)
        true = cirlab.expectation(
            model, advice.choice.scheme, known, horizon=horizon, steps=advice.steps, accuracy=5e-4
        )
        found = advice.choice.biases["it"]
        shares.append(abs(true.bias) / terms["within"])
        if not advice.choice.is_exact:  # that bias is not sampled
            scores.append(abs(found["bias"] - true.bias) / found["error"])
    outside = sum(share > 1 for share in shares)
    header = ("cases", "with a choice", "truly outside", "largest true bias", "largest miss")
    largest = (f"{max(shares):.2f} tolerances", f"{max(scores):.1f} stated errors")
    table(header, [(CASES, len(shares), outside, *largest)])
