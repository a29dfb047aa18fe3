"""An autocallable note of 100, with the dates and the interest rate of path_payoffs.yaml.

At the first date on which the price is at or above the spot, the note ends. It then pays 100, and
a coupon for the time so far. If that never happens it pays 100, unless the last price is below the
protection level. Then it loses as much as the asset has.
"""

import numpy as np
from numpy.typing import NDArray

NOTIONAL = 100
COUPON_A_YEAR = 0.08
PROTECTION = 0.7

# A function sees only the prices. So keep these two equal to the payoff's `fixings` and `rate`.
DATES = np.array([90, 181, 273, 365]) / 365
RATE = 0.03


def payoff(prices: NDArray[np.float64]) -> NDArray[np.float64]:
    """What is paid, as of the horizon. A row is one path: the spot, and then each fixing."""
    if prices.shape[1] != len(DATES) + 1:
        raise ValueError(f"this note has {len(DATES)} fixings")
    performance = prices[:, 1:] / prices[:, :1]
    is_called = performance >= 1
    call_time = DATES[is_called.argmax(axis=1)]
    # cirlab discounts from the horizon, so an early payment earns interest until then.
    interest = np.exp(RATE * (DATES[-1] - call_time))
    early = (1 + COUPON_A_YEAR * call_time) * interest

    last = performance[:, -1]
    at_maturity = np.where(last >= PROTECTION, 1, last)
    return NOTIONAL * np.where(is_called.any(axis=1), early, at_maturity)
