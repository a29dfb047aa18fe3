"""How finely a series is quoted, and what that does to its moves."""

import math

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats

BASIS_POINT = 1e-4

# Rounding that matters leaves more of the rates unchanged than this.
_LEAST_UNCHANGED = 0.05
# The standard errors by which changes must undo each other to count as flicker.
_FLICKER_SCORE = 3


def tick_size(rates: Floats) -> float:
    """The spacing of the quotes. For rates that were not rounded, it is too small to matter."""
    gaps = np.diff(np.sort(rates))
    gaps = np.sort(gaps[gaps > 1e-12 * rates.max()])
    if not gaps.size:
        return 0.0
    # One slip may lie off the grid of the others, and make two smaller gaps.
    return float(gaps[min(2, (len(gaps) - 1) // 2)])


def rounding_of(rates: Floats, dts: Floats) -> float:
    """The tick to which a diffusion was rounded, or 0 if the rates show no such rounding."""
    if np.mean(np.diff(rates) == 0) < _LEAST_UNCHANGED:
        return 0.0
    return 0.0 if is_stale(rates, dts) else tick_size(rates)


def is_stale(rates: Floats, dts: Floats) -> bool:
    """Whether the rate changes less than half as often as a diffusion rounded to a basis point."""
    changes = int(np.count_nonzero(np.diff(rates)))
    if 2 * changes >= len(dts):
        return False  # no diffusion changes more often than in every step
    if _flickers(np.diff(rates)):
        return False  # it is rounded, however coarsely
    # A larger tick may be the size of a central bank's decisions, and not rounding.
    return 2 * changes < expected_changes(rates, dts, min(tick_size(rates), BASIS_POINT))


def _flickers(moves: Floats) -> bool:
    """Whether clearly most changes undo the one before, as when a rate hovers between two ticks."""
    signs = np.sign(moves[moves != 0])
    # Without flicker, each product is as likely to be 1 as −1.
    products = signs[1:] * signs[:-1]
    return bool(products.sum() < -_FLICKER_SCORE * math.sqrt(len(products)))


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
