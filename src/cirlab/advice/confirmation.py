"""One simulation of the chosen option, as a check on the quadrature."""

import math
from dataclasses import replace
from typing import Any

from cirlab.advice.advice import Advice
from cirlab.advice.design import Comparison
from cirlab.payoffs.sampler import PayoffSampler, sampled
from cirlab.simulation.run import sum_chunks

#: A sample may be this many standard errors off before it counts against the quadrature.
STANDARD_ERRORS = 4.5


def confirm(design: Comparison, advice: Advice, threads: int | None = None) -> list[dict[str, Any]]:
    """For each quantity: the computed bias, the sampled one, and whether they agree.

    There is nothing to confirm without a choice, or if the choice was itself sampled.
    """
    choice = advice.choice
    if choice is None or advice.data["sampled"].sel(scheme=choice.scheme):
        return []
    schemes = {choice.scheme: design.schemes[choice.scheme]}
    one = replace(design, schemes=schemes, counts=(choice.steps,), styles=())
    payoffs = {label: design.all_payoffs[label] for label in advice.goal.quantities}
    sums = sum_chunks(one, PayoffSampler(one, payoffs), threads, title="confirmation").total()

    rows = []
    for label, payoff in payoffs.items():
        value, se, _ = sampled(payoff, one.case(0, 0), sums[label][0, 0], one.paths)
        computed, bias = choice.biases[label], value - advice.data[f"exact_{label}"].item()
        # A sample of a skewed law may underrate its own error, so the model's counts too.
        least = payoff.spread(one.model, one.horizon) / math.sqrt(one.paths)
        bound = payoff.noise_bound(one.paths)
        margin = 2 * bound if bound else STANDARD_ERRORS * max(se, least)
        agrees = abs(bias - computed["bias"]) <= margin + computed["error"]
        found = {"sampled_bias": bias, "standard_error": se, "paths": one.paths, "agrees": agrees}
        rows.append({"quantity": label, **computed, **found})
    return rows
