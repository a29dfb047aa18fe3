"""Weighted least squares of each move on the rate before it, for one series or for many at once.

Over a step Δ, with ψ = (1 − e^(−αΔ))/α, a move from x has the mean (αμ − αx)ψ and the variance
σ²ψ(x e^(−αΔ) + αμψ/2). With ψ and the weights taken from a guess, that is a linear regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats

#: The least δ of a guess. At δ = 0 a rate near zero would get an infinite weight.
LEAST_DELTA = 0.1

#: After this many times 1/α, a rate has forgotten where it was.
FORGOTTEN = 20


def psi(alpha: Floats | float, dts: Floats) -> Floats:
    """(1 − e^(−αΔ))/α for each step Δ, also where α is 0 or negative."""
    result: Floats = dts * special.exprel(-alpha * dts)
    return result


@dataclass(frozen=True)
class Regression:
    """The line `inflow − speed·x` through the moves divided by ψ, and the noise about it.

    If the guess is right, `speed`, `inflow` and `variance` estimate α, αμ and σ². If its α is
    wrong, they share one wrong factor, which `Speeds` finds.

    Attributes:
        speed: Minus the line's slope.
        inflow: The line's height at a rate of 0.
        variance: The weighted mean square of the residuals.
        centre: The weighted mean of the rates.
        weight: The sum of the weights.
        spread: The weighted sum of squares of the rates about `centre`.
        count: The number of moves.
    """

    speed: Floats
    inflow: Floats
    variance: Floats
    centre: Floats
    weight: Floats
    spread: Floats
    count: int

    def line_variance(self, rates: Floats) -> Floats:
        """The variance of the fitted line's height at these rates."""
        return self.variance * (1 / self.weight + (rates - self.centre) ** 2 / self.spread)


def move_weights(
    before: Floats, dts: Floats, alpha: Floats | float, inflow: Floats | float
) -> Floats:
    """σ² over the variance of each move divided by ψ."""
    psis = psi(alpha, dts)
    return 1 / (before * (np.exp(-alpha * dts) / psis) + inflow / 2)


def regress(
    before: Floats, after: Floats, dts: Floats, alpha: Floats | float, inflow: Floats | float
) -> Regression:
    """Regress along the first axis, with the guesses `alpha` for α and `inflow` for αμ."""
    weights = move_weights(before, dts, alpha, inflow)
    drifts = (after - before) / psi(alpha, dts)
    weight = weights.sum(axis=0)
    centre = _dot(weights, before) / weight
    height = _dot(weights, drifts) / weight

    offsets = before - centre
    weighted_offsets = weights * offsets
    spread = _dot(weighted_offsets, offsets)
    speed = -_dot(weighted_offsets, drifts) / spread
    residuals = drifts - height + speed * offsets
    return Regression(
        speed=speed,
        inflow=height + speed * centre,
        variance=_dot(weights * residuals, residuals) / (len(before) - 2),
        centre=centre,
        weight=weight,
        spread=spread,
        count=len(before),
    )


def _dot(first: Floats, second: Floats) -> Floats:
    """The sum of products along the first axis."""
    result: Floats = np.einsum("i...,i...->...", first, second)
    return result


class Speeds:
    """Translates between α and the `speed` of a regression that guessed `guess` for α."""

    def __init__(self, dts: Floats, guess: float) -> None:
        # Steps within 1% of each other share their mean, so a million uneven ones cost little.
        _, groups = np.unique(np.round(100 * np.log(dts)), return_inverse=True)
        self._counts = np.bincount(groups)
        self._dts = np.bincount(groups, dts) / self._counts
        self._guessed = self._total_psi(guess)

    def factor(self, alphas: Floats) -> Floats:
        """For each α, what the regression's estimates are multiplied by."""
        return np.array([self._total_psi(alpha) for alpha in alphas]) / self._guessed

    def alpha(self, speeds: Floats) -> Floats:
        """The α of each speed, kept between 0 and the α that forgets everything in one step."""
        shortest, longest = self._dts[[0, -1]]
        alphas = np.append(0, np.geomspace(1e-3 / longest, FORGOTTEN / shortest, 100))
        return np.interp(speeds, alphas * self.factor(alphas), alphas)

    def _total_psi(self, alpha: float) -> float:
        return float((self._counts * psi(alpha, self._dts)).sum())
