"""Steps with atoms: next states that have a chance of their own, as under three-point noise.

Noise with a density smooths a payoff at each step backwards. An atom only moves the payoff's
details to other states, where they may fall between the nodes and go unseen.
"""

from collections.abc import Callable

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.quadrature import BlindError, Shape
from cirlab.quadrature.evaluation import NEGLIGIBLE
from cirlab.quadrature.grid import Grid, to_root
from cirlab.quadrature.increment_rule import GAUSS
from cirlab.quadrature.transition import Transition

# A first cell whose states have atoms is cut into this many parts, for two grids that differ.
_PARTS = (16, 11)
# As shares of the grid's span: a detail that may be too narrow even for those parts, and the panels
# of a scan that show one. Kinks closer than the last share are the two sides of one break.
_NARROW_DETAIL, _NARROW_PANEL, _ONE_BREAK = 1 / 40, 1 / 1000, 1e-5
# A detail is safely seen if this many nodes lead to it.
_FEWEST_NODES = 4


def fit_for_atoms(
    first: Transition, on: Callable[[Grid], Transition], steps: int, shape: Shape
) -> list[Transition]:
    """`first`, or if it has atoms, the step `on` two finer grids. Raises if those would not do."""
    sources = np.isfinite(_atoms(first, steps)[0])
    if sources.sum() < 2:
        return [first]
    cells = sources[:-1] | sources[1:]
    finer = [on(first.grid.split(np.where(cells, parts, 1))) for parts in _PARTS]
    (lowest, highest), span = _atoms(finer[0], steps), first.grid.span
    lowest, kinks = lowest[np.isfinite(lowest)], np.unique(to_root(np.array(shape.kinks, float)))
    details = _narrow_details(kinks, shape.edges, span)
    # Where atoms fall as the state rises, only a few states may lead to the values nearest zero.
    if len(falls := np.flatnonzero(np.diff(lowest) < 0)):
        for kink in kinks[(kinks > 0) & (kinks < _NARROW_DETAIL * span)][:1]:
            if (lowest[falls[-1] :] < kink).sum() < _FEWEST_NODES:
                details = np.append(kink, details)
    if (met := details[details < highest + _NARROW_DETAIL * span]).size:
        raise BlindError(
            "the scheme's noise is discrete, so the quadrature could miss the payoff's narrow "
            f"detail near x = {met[0] ** 2:.3g}"
        )
    return finer


def _atoms(transition: Transition, steps: int) -> tuple[Floats, float]:
    """In √x: each node's lowest atom, or ∞ if paths meet none there; and the highest of all."""
    panels, rows = transition.roots.reshape(-1, GAUSS), transition.rows[::GAUSS]
    visits = transition.plain.row_times(transition.start(), steps)[1]
    chances = visits[rows] * transition.rule.weight.reshape(-1, GAUSS).sum(axis=1)
    # An atom at zero is on a node, whatever the state that it comes from.
    flat = (np.ptp(panels, axis=1) == 0) & (panels[:, 0] != 0) & (chances > NEGLIGIBLE)
    lowest = np.full(len(visits), np.inf)
    np.minimum.at(lowest, rows[flat], panels[flat, 0])
    return lowest[:-1], float(panels[flat].max(initial=-np.inf))


def _narrow_details(kinks: Floats, edges: Floats, span: float) -> Floats:
    """Values of √x at which two kinks are close together, or the payoff bends sharply."""
    gaps = np.diff(kinks) / span
    close = kinks[1:][(gaps > _ONE_BREAK) & (gaps < _NARROW_DETAIL)]
    lows, widths = edges[:-1], np.diff(edges)
    # Panels also crowd around zero and around each kink, within a few of their own widths.
    distances = np.abs(lows[:, None] - np.append(kinks, 0)).min(axis=1)
    alone = distances > 8 * widths + _ONE_BREAK * span
    return np.append(close, lows[alone & (widths < _NARROW_PANEL * span)])
