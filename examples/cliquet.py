"""A cliquet: 100 times the sum of the periods' returns, each capped at ±3%, or else nothing."""

import numpy as np
from numpy.typing import NDArray

NOTIONAL = 100
CAP = 0.03


def payoff(prices: NDArray[np.float64]) -> NDArray[np.float64]:
    """What is paid at the horizon. A row is one path: the spot, and then each fixing."""
    returns = prices[:, 1:] / prices[:, :-1] - 1
    total = np.clip(returns, -CAP, CAP).sum(axis=1)
    return NOTIONAL * np.maximum(total, 0)
