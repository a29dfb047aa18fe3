"""Nodes in s = sign(x)√|x|, where a step's noise has the same size everywhere."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.quadrature import BlindError

#: Nodes in one interpolation. Degree 5 in s is exact for the first two moments.
STENCIL = 6

# A kink between two nodes makes the true error several times the polynomial's next term.
_SAFETY = 8
#: Kinks closer than this share of the grid's span are the two sides of one jump.
ONE_JUMP = 2e-11


def to_root(x: Floats | float) -> Floats:
    """sign(x)√|x|."""
    return np.asarray(np.copysign(np.sqrt(np.abs(x)), x))


class Stencils(NamedTuple):
    """By cell: `weights` for a run of neighbouring nodes, which starts at the node in `firsts`."""

    firsts: Integers
    weights: Floats


class Grid:
    """Nodes, and the `kinks` that no interpolation may straddle. Zero is always one of those.

    The given nodes are added to until neighbouring cells differ by at most a factor of two, which
    keeps the interpolation stable.
    """

    def __init__(self, nodes: Floats, kinks: Iterable[float] = ()) -> None:
        self.kinks = np.unique([0.0, *kinks])
        inner_kinks = self.kinks[(self.kinks > nodes[0]) & (self.kinks < nodes[-1])]
        piece_ends = pairwise([nodes[0], *inner_kinks, nodes[-1]])
        pieces = [_balanced(_between(nodes, low, high)) for low, high in piece_ends]
        self.nodes: Floats = np.concatenate([piece[:-1] for piece in pieces] + [nodes[-1:]])
        self.span = float(nodes[-1] - nodes[0])
        #: The nodes as values of x.
        self.states: Floats = self.nodes * np.abs(self.nodes)
        # By cell: the first and the last node of its smooth piece.
        cell_counts = [len(piece) - 1 for piece in pieces]
        self._last = np.repeat(np.cumsum(cell_counts), cell_counts)
        self._first = self._last - np.repeat(cell_counts, cell_counts)

    def split(self, parts: Integers | int) -> "Grid":
        """Cut each cell into this many equal parts."""
        return Grid(_split(self.nodes, parts), self.kinks)

    def widened(self, low: float, high: float) -> "Grid":
        """Reach out to `low` and `high`, where those lie outside."""
        below = np.linspace(min(low, self.nodes[0]), self.nodes[0], 9)
        above = np.linspace(self.nodes[-1], max(high, self.nodes[-1]), 9)
        return Grid(np.unique(np.concatenate([below, self.nodes, above])), self.kinks)

    def outline(self) -> tuple[Floats, Floats]:
        """The kinks and the nodes as values of x, with each jump shrunk to its lower side.

        A jump is a pair of very close kinks. Its upper side and the nodes inside it are left out.
        """
        is_jump = np.diff(self.kinks) < ONE_JUMP * self.span
        # The stretches before the first kink and after the last are not jumps.
        stretch_is_jump = np.concatenate([[False], is_jump, [False]])
        node_in_jump = stretch_is_jump[np.searchsorted(self.kinks, self.nodes)]
        kinks = self.kinks[np.append(True, ~is_jump)]
        return kinks * np.abs(kinks), self.states[~node_in_jump]

    @cached_property
    def stencils(self) -> Stencils:
        """By cell: the nodes of its interpolation, with their barycentric weights."""
        firsts = self._window(shift=1 - STENCIL // 2, size=STENCIL)
        return Stencils(firsts, _barycentric(self._runs(firsts, STENCIL)))

    @cached_property
    def error_rules(self) -> Stencils:
        """By cell, two stencils that estimate the interpolation's error.

        Each gives the polynomial's next term at the middle of the cell, using one more node to the
        left or to the right.
        """
        widths = np.diff(self.nodes)[:, None]
        middles = self.nodes[:-1, None] + widths / 2
        # The next term is a divided difference, times the product of the distances to the nodes.
        used_nodes = self._runs(self.stencils.firsts, STENCIL)
        factor = _SAFETY * np.prod((middles - used_nodes) / widths, axis=1)

        to_the_left = self._window(shift=-(STENCIL // 2), size=STENCIL + 1)
        to_the_right = self._window(shift=1 - STENCIL // 2, size=STENCIL + 1)
        firsts = np.stack([to_the_left, to_the_right], axis=1)
        offsets = self._runs(firsts, STENCIL + 1) - middles[..., None]
        difference_weights = _barycentric(offsets / widths[..., None])
        return Stencils(firsts, factor[:, None, None] * difference_weights)

    def _window(self, shift: int, size: int) -> Integers:
        """By cell: the first of `size` nodes, `shift` from the cell, but kept within its piece."""
        firsts: Integers = np.arange(len(self.nodes) - 1) + shift
        return np.clip(firsts, self._first, self._last - size + 1)

    def _runs(self, firsts: Integers, size: int) -> Floats:
        """The `size` nodes from each of `firsts` onwards, along a new last axis."""
        return self.nodes[firsts[..., None] + np.arange(size)]


def _barycentric(points: Floats) -> Floats:
    """1/∏(point − other point), for each point along the last axis."""
    # The identity turns a point's gap to itself into a factor of 1.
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
    """The nodes after each cell is cut into its number of equal `parts`."""
    counts = np.broadcast_to(parts, len(nodes) - 1)
    # By new cell: the old cell that holds it, and its place within that one.
    parents = np.repeat(np.arange(len(counts)), counts)
    first_parts = np.cumsum(counts) - counts
    places = np.arange(len(parents)) - first_parts[parents]
    offsets = np.diff(nodes)[parents] * places / counts[parents]
    return np.append(nodes[parents] + offsets, nodes[-1])


def _balanced(nodes: Floats) -> Floats:
    """Halve cells until they outnumber a stencil, and none is much over twice a neighbour."""
    while True:
        widths = np.diff(nodes)
        if not widths.all():
            raise BlindError("the quadrature's nodes would be closer together than floats can be")
        next_widths = np.append(widths[1:], np.inf)
        previous_widths = np.append(np.inf, widths[:-1])
        too_wide = widths > 2.1 * np.minimum(next_widths, previous_widths)
        if len(widths) <= STENCIL:
            nodes = _split(nodes, parts=2)
        elif too_wide.any():
            nodes = _split(nodes, parts=np.where(too_wide, 2, 1))
        else:
            return nodes
