"""Steps with atoms: next states that have a chance of their own, as under three-point noise.

Noise with a density smooths a payoff at each step backwards. An atom only moves the payoff's
details to other states, where they may fall between the nodes and go unseen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.quadrature import BlindError, Shape
from cirlab.quadrature.evaluation import NEGLIGIBLE
from cirlab.quadrature.grid import Grid, to_root
from cirlab.quadrature.increment_rule import GAUSS
from cirlab.quadrature.transition import Transition

# A first cell whose states have atoms is cut into this many parts, for two grids that differ.
_PARTS = (16, 11)
# These three are shares of the grid's span. A detail under the first may be too narrow even for
# those parts.
_NARROW_DETAIL = 1 / 40
# Where the scan of a payoff has a panel as narrow as this, it has met such a detail.
_NARROW_PANEL = 1 / 1000
# Kinks closer than this are the two sides of one break.
_ONE_BREAK = 1e-5
# A detail is safely seen if this many nodes lead to it.
_FEWEST_NODES = 4


class _Atoms(NamedTuple):
    """In √x: each node's `lowest` atom, or ∞ if paths meet none there; and the `highest` of all."""

    lowest: Floats
    highest: float


def fit_for_atoms(
    first: Transition, on: Callable[[Grid], Transition], steps: int, shape: Shape
) -> list[Transition]:
    """`first`, or if it has atoms, the step `on` two finer grids. Raises if those would not do."""
    node_has_atoms = np.isfinite(_atoms(first, steps).lowest)
    if node_has_atoms.sum() < 2:
        return [first]
    cell_has_atoms = node_has_atoms[:-1] | node_has_atoms[1:]
    finer = [on(first.grid.split(np.where(cell_has_atoms, parts, 1))) for parts in _PARTS]
    missable = _missable_details(_atoms(finer[0], steps), shape, first.grid.span)
    if missable.size:
        raise BlindError(
            "the scheme's noise is discrete, so the quadrature could miss the payoff's narrow "
            f"detail near x = {missable[0] ** 2:.3g}"
        )
    return finer


def _atoms(transition: Transition, steps: int) -> _Atoms:
    """The atoms that paths meet. An atom shows as a panel whose next states are all the same."""
    roots = transition.roots.reshape(-1, GAUSS)  # a row for each panel of the rule
    sources = transition.rows[::GAUSS]
    visits = transition.visits(steps)
    panel_weights = transition.rule.weight.reshape(-1, GAUSS).sum(axis=1)
    is_met = visits[sources] * panel_weights > NEGLIGIBLE
    is_flat = np.ptp(roots, axis=1) == 0
    # An atom at zero is on a node, whatever the state that it comes from.
    is_atom = is_flat & (roots[:, 0] != 0) & is_met
    lowest = np.full(len(visits), np.inf)
    np.minimum.at(lowest, sources[is_atom], roots[is_atom, 0])
    highest = float(roots[is_atom].max(initial=-np.inf))
    return _Atoms(lowest[:-1], highest)  # the last state is X₀, and not a node


def _missable_details(atoms: _Atoms, shape: Shape, span: float) -> Floats:
    """Values of √x at which the payoff has a detail that atoms reach, but the nodes may not see."""
    kinks = np.unique(to_root(np.array(shape.kinks, float)))
    details = _narrow_details(kinks, shape.edges, span)

    # Where atoms fall as the state rises, only a few states may lead to the values nearest zero.
    lowest = atoms.lowest[np.isfinite(atoms.lowest)]
    falls = np.flatnonzero(np.diff(lowest) < 0)
    kinks_near_zero = kinks[(kinks > 0) & (kinks < _NARROW_DETAIL * span)]
    if falls.size and kinks_near_zero.size:
        kink = kinks_near_zero[0]
        from_last_fall = lowest[falls[-1] :]
        if (from_last_fall < kink).sum() < _FEWEST_NODES:
            details = np.append(kink, details)
    return details[details < atoms.highest + _NARROW_DETAIL * span]


def _narrow_details(kinks: Floats, edges: Floats, span: float) -> Floats:
    """Values of √x at which two kinks are close together, or the payoff bends sharply.

    `edges` are those of the panels of the payoff's scan, which are narrow where it bends.
    """
    gaps = np.diff(kinks) / span
    close_kinks = kinks[1:][(gaps > _ONE_BREAK) & (gaps < _NARROW_DETAIL)]

    lows = edges[:-1]
    widths = np.diff(edges)
    # Panels also crowd around zero and around each kink, within a few of their own widths.
    to_nearest_kink = np.abs(lows[:, None] - np.append(kinks, 0)).min(axis=1)
    far_from_kinks = to_nearest_kink > 8 * widths + _ONE_BREAK * span
    sharp_bends = lows[far_from_kinks & (widths < _NARROW_PANEL * span)]
    return np.append(close_kinks, sharp_bends)
