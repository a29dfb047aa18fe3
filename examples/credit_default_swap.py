"""A credit default swap on a notional of 1, for its buyer. X is the intensity of default.

The buyer gets the loss at the end of the period of default, and pays the premium at the end of each
period that is survived.
"""

import numpy as np
from numpy.typing import NDArray

LOSS = 0.6
PREMIUM_A_YEAR = 0.015
INTEREST = 0.02

Floats = NDArray[np.float64]


def payoff(intensities: Floats, survival: Floats, times: Floats) -> Floats:
    """Today's value of each path. On a path, exp(−∫X dt) is the chance of no default so far."""
    defaults = survival[:, :-1] - survival[:, 1:]
    premiums = PREMIUM_A_YEAR * np.diff(times) * survival[:, 1:]
    values: Floats = np.exp(-INTEREST * times[1:]) * (LOSS * defaults - premiums)
    return values.sum(axis=1)
