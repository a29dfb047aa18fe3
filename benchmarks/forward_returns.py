"""Digitals and clipped returns over periods that start later, by Fourier inversion.

It shares no code with cirlab. L is a period's log return less its drift, and ψ(u) is the mean of
exp((1/2 + iu)L). Each value is an integral of ψ over u > 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cirlab

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# The integral stops where ψ has fallen below this.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class ForwardReturns:
    """The returns R over `periods` equal periods of this `length`. Each value has its error."""

    model: cirlab.CIR
    rho: float
    rate: float
    length: float
    periods: int

    def chance_above(self, level: float) -> tuple[float, float]:
        """P(R > level), averaged over the periods."""
        moneyness = self._moneyness(level)
        return self._integral(lambda u: np.exp((0.5 + 1j * u) * moneyness) / (0.5 + 1j * u), level)

    def mean_capped(self, level: float) -> tuple[float, float]:
        """E min(R, level), averaged over the periods."""
        moneyness = self._moneyness(level)
        value, error = self._integral(
            lambda u: np.exp((0.5 + 1j * u) * moneyness) / (0.25 + u * u), level
        )
        return (1 + level) * value - 1, (1 + level) * error

    def _moneyness(self, level: float) -> float:
        return self.rate * self.length - math.log1p(level)

    def _integral(self, weight: Callable[[Floats], Any], level: float) -> tuple[float, float]:
        """Of Re(weight·ψ)/π. The error is the change from fewer points on each panel."""
        edges = self._panels(frequency=abs(self._moneyness(level)))
        halves = np.diff(edges)[:, np.newaxis] / 2
        values = []
        for points in (16, 12):
            nodes, weights = np.polynomial.legendre.leggauss(points)
            u = edges[:-1, np.newaxis] + halves * (1 + nodes)
            values.append((halves * weights * (weight(u) * self._transform(u)).real).sum() / np.pi)
        return values[0], abs(values[0] - values[1])

    def _panels(self, frequency: float) -> Floats:
        """They widen, since ψ falls very slowly at a small δ, but never beyond one wave."""
        edges = [0.0, 0.25]
        wave = 2 * math.pi / frequency if frequency else math.inf
        end = 1.0
        while abs(self._transform(np.array(end))) > _NEGLIGIBLE:
            end *= 2
        while edges[-1] < end:
            edges.append(edges[-1] + min(edges[-1] / 4, wave))
        return np.array(edges)

    def _transform(self, u: Floats) -> Complexes:
        """ψ, averaged over the periods. Given X at a period's start, it is exp(A + BX)."""
        alpha, mu, sigma = self.model.alpha, self.model.mu, self.model.sigma
        pull = alpha - self.rho * sigma * (0.5 + 1j * u)
        root = np.sqrt(pull * pull + sigma**2 * (0.25 + u * u))
        ratio = (pull - root) / (pull + root)
        decay = np.exp(-root * self.length)
        b = (pull - root) / sigma**2 * (1 - decay) / (1 - ratio * decay)
        log_term = np.log((1 - ratio * decay) / (1 - ratio))
        a = alpha * mu / sigma**2 * ((pull - root) * self.length - 2 * log_term)

        total = np.zeros_like(a)
        for period in range(self.periods):
            # X at the start is a scaled noncentral χ², whose transform is known.
            memory = math.exp(-alpha * period * self.length)
            shrink = 1 - b * sigma**2 * (1 - memory) / (2 * alpha)
            exponent = b * self.model.x0 * memory / shrink - self.model.delta / 2 * np.log(shrink)
            total += np.exp(a + exponent)
        return total / self.periods
