"""For each state, a quadrature rule over the increment that follows the step's kinks and jumps.

The range of Z = w/√Δ is cut into panels of Gauss points. A panel is split if the step is not
smooth on it, or if it spans many cells of the grid, which is fine wherever the solution is rough.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import call_step
from cirlab.engine.special import exp
from cirlab.engine.stepper import Stepper
from cirlab.quadrature.estimate import TooLargeError
from cirlab.quadrature.grid import Grid

#: A standard normal lies beyond ±REACH with a chance of 10⁻¹⁶.
REACH = 8.3
#: With this many panels, the normal density is integrated to rounding.
PANELS = 14
MOST_POINTS = 2_000_000

GAUSS = 8
CELLS_IN_A_PANEL = 6


def _panel_table() -> Floats:
    """Rows: the Gauss points and both ends; their weights; and a test of smoothness at each end.

    A test is the end's value minus its extrapolation from the Gauss points. The ends lie a hair
    inside, so that a jump on the border belongs to neither panel.
    """
    points, weights = np.polynomial.legendre.leggauss(GAUSS)
    ends = np.array([-1, 1]) * (1 - 1e-11)
    table = np.zeros((4, GAUSS + 2))
    table[0], table[1, :GAUSS], table[2:, GAUSS:] = [*points, *ends], weights, np.eye(2)
    for index, point in enumerate(points):
        others = np.delete(points, index)
        table[2:, index] = -np.prod((ends[:, None] - others) / (point - others), axis=1)
    return table


_TABLE = _panel_table()


class Rule(NamedTuple):
    """The points of all states in turn. Those of state i are `starts[i]` to `starts[i + 1]`.

    A point has its increment `w`, the next state `y`, its `weight`, and the grid's `cell` for y.
    """

    starts: Integers
    w: Floats
    y: Floats
    weight: Floats
    cell: Integers

    @property
    def rows(self) -> Integers:
        """The state that each point starts from."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def increment_rule(
    stepper: Stepper, step: tuple[int, Floats], states: Floats, grid: Grid, panels: int = PANELS
) -> Rule:
    """The rule for each of `states`. `step` is the stepper's `c_function()`."""
    root_dt = math.sqrt(stepper.dts[0])
    # Memory is only touched where it is written, so the unused part costs nothing.
    size = min(MOST_POINTS, len(states) * (GAUSS * panels + 4 * len(grid.nodes) + 1000))
    points, cells = np.empty((3, size)), np.empty(size, np.int64)
    starts, scratch = np.zeros(len(states) + 1, np.int64), np.empty((4, panels + 200))
    kinks, noise = grid.kinks * np.abs(grid.kinks), stepper.model.sigma * root_dt
    arguments = (states, grid.states, kinks, _TABLE, panels, root_dt, noise)
    count = _build(*step, *arguments, scratch, starts, points, cells)
    if count < 0:
        raise TooLargeError
    w, y, weight = points[:, :count]
    # Dividing by each state's total makes the rule exact for a constant.
    weight /= np.repeat(np.add.reduceat(weight, starts[:-1]), np.diff(starts))
    return Rule(starts, w * root_dt, y, weight, cells[:count])


def _watched(y: float, kinks: Any) -> float:
    """A function of the next state that has a kink wherever the solution may have one."""
    total = y
    for index in range(kinks.size):
        total += 0.6 * abs(y - kinks[index])
    return total


def _cell_of(y: float, nodes: Any) -> int:
    low, high = 0, nodes.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] <= y else (low, middle)
    return low


def _break_in(
    step: int,
    constants: Any,
    x: float,
    kinks: Any,
    root_dt: float,
    low: float,
    high: float,
    at: Any,
) -> float:
    """Close in on a kink or jump: keep the half of the interval where the step bends most."""
    for index in range(5):
        z = low + index * (high - low) / 4
        at[index] = _watched(call_step(step, x, z * root_dt, constants), kinks)
    quarter = (high - low) / 4
    while quarter > 4e-15:
        best, most = 0, -1.0
        for index in range(3):
            # A break beside a shared point must not end up on the border, so the middle wins ties.
            bend = abs(at[index] - 2 * at[index + 1] + at[index + 2]) * (1.01 if index == 1 else 1)
            if bend > most:
                best, most = index, bend
        low += best * quarter
        quarter /= 2
        at[0], at[2], at[4] = at[best], at[best + 1], at[best + 2]
        for index in range(1, 5, 2):
            z = low + index * quarter
            at[index] = _watched(call_step(step, x, z * root_dt, constants), kinks)
    return low + 2 * quarter


@kernel
def _build(
    step: int,
    constants: Any,
    states: Any,
    nodes: Any,
    kinks: Any,
    table: Any,
    panels: int,
    root_dt: float,
    noise: float,
    scratch: Any,
    starts: Any,
    points: Any,
    cells: Any,
) -> int:
    """Fill `starts`, `points` and `cells`. Returns the number of points, or −1 if they overflow."""
    count, highs, ends = 0, scratch[0], scratch[1]
    for row in range(states.size):
        x, low, waiting = states[row], -REACH, panels
        spread = noise * (math.sqrt(abs(x)) + noise)
        for index in range(panels):
            highs[index] = REACH - 2 * REACH * index / panels
        while waiting:
            high = highs[waiting - 1]
            middle, half = (low + high) / 2, (high - low) / 2
            least, most, size, left, right = math.inf, -math.inf, 0.0, 0.0, 0.0
            for index in range(table.shape[1]):
                y = call_step(step, x, (middle + half * table[0, index]) * root_dt, constants)
                value = _watched(y, kinks)
                left, right = left + table[2, index] * value, right + table[3, index] * value
                ends[index], least, most = y, min(least, y), max(most, y)
                size = max(size, abs(value) + abs(x))

            nearest = max(abs(middle) - half, 0.0)
            chance, miss = half * exp(-0.5 * nearest * nearest), abs(left) + abs(right)
            # Gauss's rule gets about twice the digits of the extrapolation on a smooth panel.
            rough = miss > 3e-14 * size and chance * miss > spread * min(
                1e-8, 1e-15 * (most - least) / miss
            )
            cell = _cell_of(least, nodes)
            wide = chance > 1e-11 and _cell_of(most, nodes) - cell > CELLS_IN_A_PANEL
            if (rough or wide) and half > 1e-11 and waiting < highs.size:
                cut = middle
                if rough and miss > 1e-7 * (most - least):
                    found = _break_in(step, constants, x, kinks, root_dt, low, high, scratch[2])
                    cut = found if abs(found - middle) < 0.999 * half else middle
                highs[waiting] = cut
                waiting += 1
                continue

            if count + GAUSS > cells.size:
                return -1
            for index in range(table.shape[1] - 2):
                z, y = middle + half * table[0, index], ends[index]
                points[0, count], points[1, count] = z, y
                points[2, count] = half * table[1, index] * exp(-0.5 * z * z)
                cells[count] = cell
                while cells[count] < nodes.size - 2 and nodes[cells[count] + 1] <= y:
                    cells[count] += 1
                count += 1
            low, waiting = high, waiting - 1
        starts[row + 1] = count
    return count
