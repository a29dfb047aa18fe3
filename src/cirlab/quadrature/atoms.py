"""Steps with atoms: next states that have a chance of their own, as under three-point noise.

Noise with a density smooths a payoff at each step backwards. An atom only moves the payoff's
details to other states, where they may fall between the nodes and go unseen.
"""

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.quadrature import BlindError, Shape
from cirlab.quadrature.evaluation import NEGLIGIBLE
from cirlab.quadrature.grid import to_root
from cirlab.quadrature.increment_rule import GAUSS
from cirlab.quadrature.transition import Transition

# A first cell whose states have atoms is cut into this many parts.
_PARTS = 8
# As shares of the grid's span: a detail that is too narrow even for those parts, and the panels
# of a scan that show one. Kinks closer than the last share are the two sides of one break.
_NARROW_DETAIL, _NARROW_PANEL, _ONE_BREAK = 1 / 40, 1 / 1000, 1e-5


def cuts_for_atoms(first: Transition, steps: int, shape: Shape) -> Integers:
    """Into how many parts to cut each cell of a first grid. Raises if no grid would do."""
    rule, nodes = first.rule, first.grid.nodes
    panels, rows = first.roots.reshape(-1, GAUSS), first.rows[::GAUSS]
    visits = first.plain.row_times(first.start(), steps)[1]
    chances = visits[rows] * rule.weight.reshape(-1, GAUSS).sum(axis=1)
    # An atom at zero is on a node, whatever the state that it comes from.
    flat = (np.ptp(panels, axis=1) == 0) & (panels[:, 0] != 0) & (chances > NEGLIGIBLE)
    lowest = np.full(len(visits), np.inf)
    np.minimum.at(lowest, rows[flat], panels[flat, 0])
    sources = np.isfinite(lowest[:-1])
    if sources.sum() < 2:
        return np.ones(len(nodes) - 1, int)

    # If atoms fall as the state rises, only a narrow range of states may lead to the lowest values.
    falling = bool((np.diff(lowest[:-1][sources]) < 0).any())
    details = _narrow_details(shape, first.grid.span, with_zero=falling)
    if (met := details[details < panels[flat].max() + np.diff(nodes).max()]).size:
        raise BlindError(
            "the scheme's noise is discrete, so the quadrature could miss the payoff's narrow "
            f"detail near x = {met[0] ** 2:.3g}"
        )
    return np.where(sources[:-1] | sources[1:], _PARTS, 1)


def _narrow_details(shape: Shape, span: float, with_zero: bool) -> Floats:
    """Values of √x at which two kinks are close together, or the payoff bends sharply."""
    kinks = np.union1d(to_root(np.array(shape.kinks, float)), [0.0] * with_zero)
    gaps = np.diff(kinks) / span
    close = kinks[1:][(gaps < _NARROW_DETAIL) & ((gaps > _ONE_BREAK) | (kinks[:-1] == 0))]
    lows, widths = shape.edges[:-1], np.diff(shape.edges)
    # Panels also crowd around zero and around each kink, within a few of their own widths.
    distances = np.abs(lows[:, None] - np.append(kinks, 0)).min(axis=1)
    alone = distances > 8 * widths + _ONE_BREAK * span
    return np.append(close, lows[alone & (widths < _NARROW_PANEL * span)])
