"""Whether the price's second moment is infinite, so that a sample's standard error means nothing.

Given the start x, that moment is exp(A + Bx). Backwards in time, B follows the Riccati equation
B′ = source + pull·B + σ²B²/2, whose solution can reach infinity in a finite time.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache, partial

from cirlab.heston.fixings import Fixings, periods_backwards
from cirlab.model import CIR


@lru_cache(maxsize=64)  # an Asian call asks for it on every chunk of paths
def second_moment_slope(
    model: CIR, horizon: float, rho: float, fixings: Fixings = 1, own_noise: bool = True
) -> float:
    """B for the price's geometric average over its fixings, or infinity if the moment has exploded.

    Without its `own_noise`, the average is replaced by its mean given the path of the variance.
    """
    sigma = model.sigma
    scaled_slope = 0.0  # σ²B
    for share, length in periods_backwards(fixings, horizon):
        pull = 2 * share * rho * sigma - model.alpha
        source = share * share * (2 if own_noise else 1 + rho * rho) - share
        # In terms of y = σ²B + pull, the equation is 2y′ = y² − discriminant.
        discriminant = pull * pull - 2 * sigma * sigma * source
        scaled_slope = _solved(scaled_slope + pull, discriminant, length) - pull
        if scaled_slope == math.inf:
            break
    return scaled_slope / sigma**2


def exploding_spans(model: CIR, rho: float, times: Sequence[float]) -> list[tuple[float, float]]:
    """From each of `times`, the shortest span to another whose return has no finite variance."""

    def explodes(start: float, end: float) -> bool:
        # The law of X at the start falls off exponentially, at the rate `limit`.
        limit = 2 / (model.sigma**2 * model.psi(start)) if start else math.inf
        return end > start and second_moment_slope(model, end - start, rho) >= limit

    starts = [start for start in times if explodes(start, times[-1])]
    ends = [times[bisect_left(times, True, key=partial(explodes, start))] for start in starts]
    return list(zip(starts, ends, strict=True))


def _solved(start: float, discriminant: float, time: float) -> float:
    """y at this `time`, if 2y′ = y² − `discriminant`. It is infinite from its explosion on."""
    root = math.sqrt(abs(discriminant))
    angle = root * time / 2
    if discriminant < 0:
        # y is a cotangent, which explodes when its angle has run down to 0.
        angle_left = math.atan2(root, start) - angle
        return root / math.tan(angle_left) if angle_left > 0 else math.inf
    if start == root:
        return start  # an equilibrium
    span = math.tanh(angle) / root if root else time / 2
    if start * span < 1:
        return (start - discriminant * span) / (1 - start * span)
    return math.inf


def infinite_variance(subject: str, time: float, has_a_put: bool = True) -> str:
    """The words for a `subject` whose second moment has exploded by this `time`."""
    remedy = "sample the put, and use put-call parity"
    if not has_a_put:
        remedy = "take out the part that grows with the price, and value that part by formula"
    return (
        f"{subject} has no finite variance at time {time:g}, so a sampled call tends to come out "
        f"too low, and its standard error misleads; {remedy}"
    )
