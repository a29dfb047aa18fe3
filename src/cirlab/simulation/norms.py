"""The distance between two paths: where it is taken, and how it is averaged over paths."""

import numpy as np

from cirlab.base.arrays import Floats

MEAN = "mean"
RMS = "rms"
NORMS = (MEAN, RMS)

#: A distance is taken at the horizon, or is the largest at the ends of the steps.
FINAL = "final"
PATH = "path"

#: Squared distances have heavy tails. The sums whose names end in this show how heavy.
TAIL = "_tail"

#: By norm, the endings of the names of its sums.
ENDINGS = {MEAN: ("",), RMS: ("", TAIL)}


def summands(norm: str, gaps: Floats) -> dict[str, Floats]:
    """What is summed over the `gaps` between paths, by the ending of the sums' name."""
    if norm == MEAN:
        return {"": np.abs(gaps)}
    squares = np.square(gaps)
    return {"": squares, TAIL: np.square(squares)}


def reference_order(norm: str, delta: float) -> float:
    """The order at which a fine reference is taken to converge, in this `norm`.

    A lower one gives a larger estimate of the reference's error, so these err on the low side.
    """
    if norm == MEAN:
        return min(delta / 2, 1)
    # The few paths that come near zero dominate a square.
    if delta < 1:
        return delta / 4
    return min(max(delta / 4, 1 / 2), 1)
