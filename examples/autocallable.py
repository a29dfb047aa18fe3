"""An autocallable note of 100.

At the first fixing on which the price is at or above the spot, the note ends. It then pays 100, and
a coupon for the time so far. If that never happens it pays 100, unless the last price is below the
protection level. Then it loses as much as the asset has.
"""

import numpy as np
from numpy.typing import NDArray

NOTIONAL = 100
COUPON_A_YEAR = 0.08
PROTECTION = 0.7

Floats = NDArray[np.float64]


def payoff(prices: Floats, times: Floats, horizon: float, rate: float) -> Floats:
    """What is paid, as of the horizon. A row is one path: the spot, and then each fixing."""
    performance = prices[:, 1:] / prices[:, :1]
    is_called = performance >= 1
    call_time = times[1:][is_called.argmax(axis=1)]
    # cirlab discounts from the horizon, so an early payment earns interest until then.
    interest = np.exp(rate * (horizon - call_time))
    early = (1 + COUPON_A_YEAR * call_time) * interest

    last = performance[:, -1]
    at_maturity = np.where(last >= PROTECTION, 1, last)
    return NOTIONAL * np.where(is_called.any(axis=1), early, at_maturity)
