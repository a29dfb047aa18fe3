"""The law of ∫X dt over an exact step, as a few noncentral χ² terms and one inverse Gaussian.

X is the squared length of an Ornstein–Uhlenbeck vector V with d dimensions. Given both ends of V,
its Fourier modes are independent normals, so the integral is a sum over k = 1, 2, … of

    bₖ · χ²(d, cₖ·|V₀ ± V₁|²), with the plus sign for an odd k.

This is Glasserman and Kim's gamma series. They draw a random count that adds to d. Here the product
V₀·V₁ takes its place, and the step that drew the end already knows that product.

For δ < 1 there is no such vector, but the sum keeps its form. X is a process from x with μ = 0,
plus one from 0. If the first dies out within the step, then d = δ and V₀·V₁ = 0. Else d = δ + 4.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.model import CIR

#: The two fates of a step. From δ = 1 on, every step survives.
SURVIVES, DIES_OUT = range(2)

# The leading terms have this many degrees of freedom in all. With fewer, the rest would often be
# most of the integral, and its law near zero would show in a digital.
_DEGREES = 4
# Beyond this many, each term is under 10⁻⁹·σ²Δ².
_MOST_TERMS = 10_000
# Gauss's rule for the sum of K terms takes this many nodes times ln K.
_NODES_PER_LOG = 1.5
_FEWEST_NODES = 4
# Mean reversion makes the first terms alike in size, so this many times αΔ more are drawn.
_DRAWS_PER_REVERSION = 0.75
# If a step is longer still, its whole integral is nearly an inverse Gaussian.
_MOST_FOR_REVERSION = 1000
# The terms of a power series whose ratio is at most ¼.
_ORDERS = np.arange(40)
# Floats reach about 10^±308, so that series keeps its powers within this many decades of 1.
_MOST_DECADES = 280


class Series(NamedTuple):
    """The law for one step size. A triple holds factors on 1, on |V₀ + V₁|² and on |V₀ − V₁|²."""

    #: By fate and term: what multiplies the χ² draw.
    scales: Floats
    #: By fate and term, a triple. Its first factor gives the degrees of freedom, and the other two
    #: give the noncentrality.
    terms: Floats
    #: By fate: a triple for the mean of all the later terms together, and one for their variance.
    rest: Floats


def drawn_terms(model: CIR, dt: float) -> int:
    """How many χ² draws a step of this size takes."""
    count = _leading_terms(model.delta)
    if model.delta < 1:
        count = max(math.ceil(_NODES_PER_LOG * math.log(count)), _FEWEST_NODES)
    for_reversion = min(_DRAWS_PER_REVERSION * model.alpha * dt, _MOST_FOR_REVERSION)
    return count + int(for_reversion)


def series(model: CIR, dt: float) -> Series:
    """The law for steps of this size."""
    modes = _Modes(model, dt)
    drawn = drawn_terms(model, dt)
    leading = _leading_terms(model.delta)
    survives = dies_out = modes.one_by_one(drawn, degrees=model.delta)
    if model.delta < 1:
        survives = modes.one_by_one(drawn, degrees=model.delta + 4)
    if drawn < leading:
        dies_out = modes.condensed(leading, drawn, degrees=model.delta)
    return Series(*(np.array(parts) for parts in zip(survives, dies_out, strict=True)))


def _leading_terms(delta: float) -> int:
    return min(math.ceil(_DEGREES / delta), _MOST_TERMS)


class _Modes:
    """The Fourier modes of one step. Mode k has the weight 1/(k² + `pull`²)."""

    def __init__(self, model: CIR, dt: float) -> None:
        self._pull = model.alpha * dt / (2 * math.pi)
        self._scale = (model.sigma * dt / (2 * math.pi)) ** 2
        self._centre = 8 / (model.sigma**2 * dt)

    def one_by_one(self, count: int, degrees: float) -> Series:
        """The first `count` terms, each as it is, and the rest."""
        k = np.arange(1.0, count + 1)
        is_odd = k % 2
        centres = self._centres(k)
        terms = np.column_stack([np.full(count, degrees), centres * is_odd, centres * (1 - is_odd)])
        return Series(self._scales(k), terms, self._rest(count, degrees))

    def condensed(self, count: int, drawn: int, degrees: float) -> Series:
        """The first `count` terms as only `drawn` of them, and the rest. It needs V₀·V₁ = 0.

        A term's log-transform is then smooth in ln k, so Gauss's rule gives their sum. A node that
        stands for p terms has p times the degrees of freedom, and p times the noncentrality.
        """
        k = np.arange(1.0, count + 1)
        nodes, weights = _gauss_rule(count, drawn)
        scales = self._scales(nodes)
        # The price divides an error in the mean by σ, so the mean is made exact.
        shares = weights * self._scales(k).sum() / (weights @ scales)
        centres = weights * self._centres(nodes)
        centres *= (self._scales(k) @ self._centres(k)) / (scales @ centres)
        terms = np.column_stack([degrees * shares, centres / 2, centres / 2])
        return Series(scales, terms, self._rest(count, degrees))

    def _scales(self, k: Floats) -> Floats:
        return self._scale / (k * k + self._pull**2)

    def _centres(self, k: Floats) -> Floats:
        return self._centre * k * k / (k * k + self._pull**2)

    def _rest(self, count: int, degrees: float) -> Floats:
        """The mean and the variance of the terms after the first `count`."""
        every = _tail_sums(self._pull, count)
        # The even modes are all the modes of a step that is half as long.
        even = _tail_sums(self._pull / 2, count // 2) / np.array([[4, 4], [16, 16]])
        odd = every - even
        sums = np.column_stack([every[:, 0], odd[:, 1], even[:, 1]])
        # χ²(d, λ) has the mean d + λ, and the variance 2d + 4λ.
        mean = self._scale * np.array([degrees, self._centre, self._centre])
        variance = self._scale * mean * np.array([2, 4, 4])
        return np.array([mean, variance]) * sums


def _tail_sums(pull: float, count: int) -> Floats:
    """With g = 1/(k² + `pull`²), the sums over k > `count` of [[g, k²g²], [g², k²g³]]."""
    first, second, third = _power_sums(pull, count)
    square = pull * pull
    return np.array([[first, first - square * second], [second, second - square * third]])


def _power_sums(pull: float, count: int) -> Floats:
    """The sums of g, g² and g³ over those k."""
    powers = np.array([[1], [2], [3]])
    if 2 * pull < count + 1:
        # The closed forms would lose digits here, so this is a power series in the pull.
        # The orders whose factors would leave the range of floats are far too small to count.
        highest_power = int(_MOST_DECADES / 2 / math.log10(count + 2))
        orders = _ORDERS[: highest_power - powers.max()]
        binomials = scipy.special.comb(orders + powers - 1, orders) * (-pull * pull) ** orders
        terms = binomials * scipy.special.zeta(2 * (orders + powers), count + 1)
        sums: Floats = terms[:, ::-1].sum(axis=1)
        return sums

    angle = math.pi * pull
    first = angle / math.tanh(angle)
    second = (2 * angle * math.exp(-angle) / math.expm1(-2 * angle)) ** 2  # (angle/sinh angle)²
    inverse = 1 / (pull * pull)
    from_one = [
        (first - 1) / 2 * inverse,
        (first + second - 2) / 4 * inverse**2,
        (3 * first + 3 * second + 2 * first * second - 8) / 16 * inverse**3,
    ]
    leading = 1 / (np.arange(1.0, count + 1) ** 2 + pull * pull)
    return np.array(from_one) - (leading**powers).sum(axis=1)


@lru_cache(maxsize=16)
def _gauss_rule(count: int, size: int) -> tuple[Floats, Floats]:
    """`size` nodes and weights for a sum over k = 1, …, `count`.

    The rule is exact for 1/k times a polynomial in ln k. Its nodes are the eigenvalues of ln k,
    on the polynomials of a degree below `size` (Golub and Welsch).
    """
    k = np.arange(1.0, count + 1)
    logs = np.log(k)
    total = (1 / k).sum()
    # Each row is an orthonormal polynomial, times the root of the weight 1/k.
    basis = np.zeros((size, count))
    basis[0] = np.sqrt(1 / k / total)
    for degree in range(1, size):
        row = logs * basis[degree - 1]
        for _ in range(2):  # the second pass takes out what rounding left
            row -= basis @ row @ basis
        basis[degree] = row / np.linalg.norm(row)
    node_logs, vectors = np.linalg.eigh(basis * logs @ basis.T)
    nodes = np.exp(node_logs)
    return nodes, vectors[0] ** 2 * total * nodes
