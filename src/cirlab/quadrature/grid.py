"""Nodes in s = sign(x)√|x|, where a step's noise has the same size everywhere."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np

from cirlab.base.arrays import Floats, Integers

#: Nodes in one interpolation. Degree 5 in s is exact for the first two moments.
STENCIL = 6

# A kink between two nodes makes the true error several times the polynomial's next term.
_SAFETY = 8
#: Kinks closer than this share of the grid's span are the two sides of one jump.
ONE_JUMP = 2e-11


def to_root(x: Floats | float) -> Floats:
    """sign(x)√|x|."""
    return np.asarray(np.copysign(np.sqrt(np.abs(x)), x))


class Grid:
    """Nodes, and the `kinks` that no interpolation may straddle. Zero is always one of those.

    The given nodes are added to until neighbouring cells differ by at most a factor of two, which
    keeps the interpolation stable.
    """

    def __init__(self, nodes: Floats, kinks: Iterable[float] = ()) -> None:
        self.kinks = np.unique([0.0, *kinks])
        inside = self.kinks[(self.kinks > nodes[0]) & (self.kinks < nodes[-1])]
        ends = pairwise([nodes[0], *inside, nodes[-1]])
        pieces = [_balanced(_between(nodes, low, high)) for low, high in ends]
        self.nodes: Floats = np.concatenate([piece[:-1] for piece in pieces] + [nodes[-1:]])
        self.span = float(nodes[-1] - nodes[0])
        self.states: Floats = self.nodes * np.abs(self.nodes)
        # By cell: the first and the last node of its smooth piece.
        sizes = [len(piece) - 1 for piece in pieces]
        self._last = np.repeat(np.cumsum(sizes), sizes)
        self._first = self._last - np.repeat(sizes, sizes)

    def split(self, parts: Integers | int) -> "Grid":
        """Cut each cell into this many equal parts."""
        return Grid(_split(self.nodes, parts), self.kinks)

    def widened(self, low: float, high: float) -> "Grid":
        """Reach out to `low` and `high`, where those lie outside."""
        below = np.linspace(min(low, self.nodes[0]), self.nodes[0], 9)
        above = np.linspace(self.nodes[-1], max(high, self.nodes[-1]), 9)
        return Grid(np.unique(np.concatenate([below, self.nodes, above])), self.kinks)

    def outline(self) -> tuple[Floats, Floats]:
        """The kinks and the nodes as states, with one for each jump instead of its whole gap."""
        close = np.diff(self.kinks) < ONE_JUMP * self.span
        in_gap = np.concatenate([[False], close, [False]])[np.searchsorted(self.kinks, self.nodes)]
        kinks = self.kinks[np.append(True, ~close)]
        return kinks * np.abs(kinks), self.states[~in_gap]

    @cached_property
    def stencils(self) -> tuple[Integers, Floats]:
        """By cell: the first node of its interpolation, and the barycentric weights."""
        firsts = self._window(1 - STENCIL // 2, STENCIL)
        return firsts, _barycentric(self.nodes[firsts[:, None] + np.arange(STENCIL)])

    @cached_property
    def error_rules(self) -> tuple[Integers, Floats]:
        """By cell, two first nodes and sets of weights that estimate the interpolation's error.

        Each gives the polynomial's next term at the middle of the cell, using one more node to the
        left or to the right.
        """
        widths = np.diff(self.nodes)[:, None]
        middles = self.nodes[:-1, None] + widths / 2
        used = self.nodes[self.stencils[0][:, None] + np.arange(STENCIL)]
        factor = _SAFETY * np.prod((middles - used) / widths, axis=1)
        firsts = np.stack([self._window(shift - STENCIL // 2, STENCIL + 1) for shift in (0, 1)], 1)
        offsets = self.nodes[firsts[..., None] + np.arange(STENCIL + 1)] - middles[..., None]
        return firsts, factor[:, None, None] * _barycentric(offsets / widths[..., None])

    def _window(self, shift: int, size: int) -> Integers:
        firsts: Integers = np.arange(len(self.nodes) - 1) + shift
        return np.clip(firsts, self._first, self._last - size + 1)


def _barycentric(points: Floats) -> Floats:
    gaps = points[..., :, None] - points[..., None, :] + np.eye(points.shape[-1])
    weights: Floats = 1 / np.prod(gaps, axis=-1)
    return weights


def _between(nodes: Floats, low: float, high: float) -> Floats:
    """The ends and the nodes between them, without any that would leave a sliver beside an end."""
    inner = nodes[(nodes > low) & (nodes < high)]
    if len(inner) > 1 and inner[0] - low < (inner[1] - inner[0]) / 4:
        inner = inner[1:]
    if len(inner) > 1 and high - inner[-1] < (inner[-1] - inner[-2]) / 4:
        inner = inner[:-1]
    return np.concatenate([[low], inner, [high]])


def _split(nodes: Floats, parts: Integers | int) -> Floats:
    counts = np.broadcast_to(parts, len(nodes) - 1)
    cells = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(cells)) - (np.cumsum(counts) - counts)[cells]
    return np.append(nodes[cells] + np.diff(nodes)[cells] * places / counts[cells], nodes[-1])


def _balanced(nodes: Floats) -> Floats:
    while True:
        widths = np.diff(nodes)
        neighbour = np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1]))
        too_wide = (widths > 2.1 * neighbour) | (len(widths) <= STENCIL)
        if not too_wide.any():
            return nodes
        nodes = _split(nodes, 1 + too_wide)
