"""A cap at 3% on the simple rate of each period but the first, for a notional of 1.

Each caplet is set at one fixing, and paid at the next.
"""

import numpy as np
from numpy.typing import NDArray

import cirlab

STRIKE = 0.03

Floats = NDArray[np.float64]


def payoff(rates: Floats, discounts: Floats, times: Floats, model: cirlab.CIR) -> Floats:
    """Today's value of each path. Column 0 is today, and the others are the fixings."""
    periods = np.diff(times[1:])
    bonds = model.bond_price(periods, rates[:, 1:-1])
    simple_rates = (1 / bonds - 1) / periods
    payments = periods * np.maximum(simple_rates - STRIKE, 0)
    # The bond takes a payment back to its setting, and the path's discount from there to today.
    values: Floats = discounts[:, 1:-1] * bonds * payments
    return values.sum(axis=1)
