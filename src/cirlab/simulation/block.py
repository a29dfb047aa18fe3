"""A stretch of simulated paths, as a payoff that depends on the path sees it."""

from typing import NamedTuple

from cirlab.base.arrays import Floats


class Block(NamedTuple):
    """The `steps` that paths have just taken, with their increments `w`, by step and path.

    `states`, and the `values` that they report, have one more row, for where the block began.
    `integrals` holds ∫X dt over each step, if that was drawn.
    """

    steps: range
    w: Floats
    states: Floats
    values: Floats
    integrals: Floats | None = None
