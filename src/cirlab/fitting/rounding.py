"""How finely a series is quoted, and what that does to its moves."""

import math

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats

BASIS_POINT = 1e-4


def tick_size(rates: Floats) -> float:
    """The spacing of the quotes. For rates that were not rounded, it is too small to matter."""
    gaps = np.diff(np.sort(rates))
    gaps = np.sort(gaps[gaps > 1e-12 * rates.max()])
    if not gaps.size:
        return 0.0
    # One slip may lie off the grid of the others, and make two smaller gaps.
    return float(gaps[min(2, (len(gaps) - 1) // 2)])


def rounding_share(rates: Floats, dts: Floats, tick: float, sigma: float) -> float:
    """The share of σ² that is due to rounding, which adds tick²/12 to each end of a move."""
    return float(np.mean(tick**2 / 6 / (rates[:-1] * dts))) / sigma**2


def expected_changes(rates: Floats, dts: Floats, tick: float) -> float:
    """In how many steps a diffusion of this roughness would change its rounded value.

    Rounding keeps the mean size of a move, so that size gives the roughness.
    """
    # A move's standard deviation is σ times its scale.
    scales = np.sqrt(np.minimum(rates[:-1], rates[1:]) * dts)
    sigma = math.sqrt(math.pi / 2) * np.abs(np.diff(rates)).sum() / scales.sum()
    # A move m changes the quote with the chance min(|m|/tick, 1), and m is normal.
    scaled_tick = tick / (math.sqrt(2) * sigma * scales)
    by_large_move = special.erfc(scaled_tick)
    by_small_move = scaled_tick * special.exprel(-(scaled_tick**2)) / math.sqrt(math.pi)
    return float((by_large_move + by_small_move).sum())
