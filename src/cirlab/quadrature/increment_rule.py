"""For each state, a quadrature rule over the increment that follows the step's kinks and jumps.

The range of Z = w/√Δ is cut into panels of Gauss points. A panel is split if the step is not
smooth on it, or if it spans many cells of the grid, which is fine wherever the solution is rough.
If the scheme takes a Lévy area, there is one such range for each Gauss–Hermite point of the area.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import call_step
from cirlab.engine.layout import AREA_SCALE
from cirlab.engine.special import exp
from cirlab.engine.stepper import Stepper
from cirlab.quadrature import TooLargeError
from cirlab.quadrature.grid import Grid

#: A standard normal lies beyond ±REACH with a chance of 10⁻¹⁶.
REACH = 8.3
#: With this many panels, the normal density is integrated to rounding.
PANELS = 14
MOST_POINTS = 2_000_000
#: The numbers of points in the Lévy area, by level. A level's error is judged by the two before.
AREA_POINTS, FIRST_AREA_LEVEL = (1, 2, 3, 5, 8, 12, 17, 23), 2

GAUSS = 8
# A panel whose next states span more cells than this is split, unless its chance is negligible.
_CELLS_IN_A_PANEL, _NEGLIGIBLE_CHANCE = 6, 1e-11

# A panel's "miss" is how far its ends lie from the polynomial through its Gauss points.
# A miss below this share of the values is only their rounding.
_ROUNDING = 3e-14
# As a share of the step's noise, chance × miss must be under the first of these. Gauss's rule has
# about twice the digits, so its own error, chance × miss²/range, must be under the second.
_MISS_ALLOWED, _ERROR_ALLOWED = 1e-8, 1e-15
# A miss above this share of the panel's range comes from a kink or a jump, which is then located.
_BREAK = 1e-7
# A break is located until a quarter of the interval is a few units in the last place of Z.
_LOCATED = 4e-15
# No panel is split below this half-width, nor cut so near its end that the rest is the same panel.
_NARROWEST, _OFF_THE_END = 1e-11, 0.999
# Where a step turns, it passes its values at the Gauss points by under this share of their range.
_OVERSHOOT = 0.1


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
    Each row of `outermost` has, for each state, the point at one end of one range of Z.
    """

    starts: Integers
    w: Floats
    y: Floats
    weight: Floats
    cell: Integers
    outermost: Integers


class _Step(NamedTuple):
    """A compiled step for `call_step`, with √Δ, σ√Δ, and the grid's `outline`.

    Each of `areas` in turn is put among the `constants` at `area_place`, unless that is −1.
    """

    address: int
    constants: Floats
    root_dt: float
    noise: float
    kinks: Floats
    nodes: Floats
    area_place: int
    areas: Floats


def increment_rule(
    stepper: Stepper, states: Floats, grid: Grid, panels: int, area_level: int
) -> Rule:
    """The rule for each of `states`, starting from this many equal `panels`."""
    (address, constants), root_dt = stepper.c_function, math.sqrt(stepper.dts[0])
    areas, chances = _hermite_rule(AREA_POINTS[area_level] if stepper.uses_area else 1)
    scales = root_dt, stepper.model.sigma * root_dt
    area = stepper.area_place, AREA_SCALE * root_dt * areas
    step = _Step(address, constants.copy(), *scales, *grid.outline(), *area)
    ranges = len(states) * len(areas)
    # Memory is only touched where it is written, so the unused part costs nothing.
    size = min(MOST_POINTS, ranges * (GAUSS * panels + 4 * len(grid.nodes) + 1000))
    (z, y, weight), cell = np.empty((3, size)), np.empty(size, np.int64)
    starts, work = np.zeros(ranges + 1, np.int64), np.empty((3, panels + 200))
    count = _fill((starts, z, y, weight, cell), step, states, grid.states, panels, _TABLE, work)
    if count < 0:
        raise TooLargeError
    # Dividing by each range's total makes the rule exact for a constant.
    weight = weight[:count]
    totals = np.add.reduceat(weight, starts[:-1]) / np.tile(chances, len(states))
    weight /= np.repeat(totals, np.diff(starts))
    ends = np.concatenate(
        [each.reshape(len(states), -1).T for each in (starts[:-1], starts[1:] - 1)]
    )
    return Rule(
        starts[:: len(areas)].copy(), z[:count] * root_dt, y[:count], weight, cell[:count], ends
    )


@cache
def _hermite_rule(count: int) -> tuple[Floats, Floats]:
    """This many values of a standard normal, and their chances."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points, weights / weights.sum()


def _watched(step: Any, x: float, z: float) -> tuple[float, float]:
    """The next state, and a function of it that has a kink wherever the solution may have one."""
    y = total = call_step(step.address, x, z * step.root_dt, step.constants)
    for index in range(step.kinks.size):
        total += 0.6 * abs(y - step.kinks[index])  # with a factor of 1, it could be flat
    return y, total


def _cell_of(y: float, nodes: Any) -> int:
    low, high = 0, nodes.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] <= y else (low, middle)
    return low


def _break_in(step: Any, x: float, low: float, high: float, at: Any) -> float:
    """Close in on a kink or jump: keep the half of the interval where the step bends most."""
    for index in range(5):
        at[index] = _watched(step, x, low + index * (high - low) / 4)[1]
    quarter = (high - low) / 4
    while quarter > _LOCATED:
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
            at[index] = _watched(step, x, low + index * quarter)[1]
    return low + 2 * quarter


def _cut(step: Any, x: float, low: float, high: float, table: Any, work: Any) -> float:
    """Where to split a panel, or NaN if it may stay whole. Its next states go to `work[1]`."""
    middle, half = (low + high) / 2, (high - low) / 2
    least, most, size, left, right = math.inf, -math.inf, 0.0, 0.0, 0.0
    for index in range(table.shape[1]):
        y, value = _watched(step, x, middle + half * table[0, index])
        left, right = left + table[2, index] * value, right + table[3, index] * value
        work[1, index], least, most = y, min(least, y), max(most, y)
        size = max(size, abs(value) + abs(x))

    nearest, noise = max(abs(middle) - half, 0.0), step.noise * (math.sqrt(abs(x)) + step.noise)
    chance, miss = half * exp(-0.5 * nearest * nearest), abs(left) + abs(right)
    allowed = noise * min(_MISS_ALLOWED, _ERROR_ALLOWED * (most - least) / miss)
    rough = miss > _ROUNDING * size and chance * miss > allowed
    if rough and miss > _BREAK * (most - least):
        found = _break_in(step, x, low, high, work[2])
        return found if abs(found - middle) < _OFF_THE_END * half else middle
    wide = _cell_of(most, step.nodes) - _cell_of(least, step.nodes) > _CELLS_IN_A_PANEL
    rough = rough or _may_turn_past_a_kink(step.kinks, work[1], least, most)
    return middle if rough or (wide and chance > _NEGLIGIBLE_CHANCE) else math.nan


def _may_turn_past_a_kink(kinks: Any, y: Any, least: float, most: float) -> bool:
    """Whether the step could cross a payoff's kink and come back, between two of the points `y`."""
    left, right, middle = y[GAUSS], y[GAUSS + 1], GAUSS // 2
    # A parabola through the ends and the middle turns inside the panel, or just beside it.
    if not abs(right - left) < 3 * abs(left + right - y[middle - 1] - y[middle]):
        return False
    reach = _OVERSHOOT * (most - least)
    for index in range(kinks.size):
        # Zero is a kink of every grid, and not of the payoff.
        if kinks[index] != 0 and 0 < max(least - kinks[index], kinks[index] - most) < reach:
            return True
    return False


@kernel
def _fill(rule: Any, step: Any, states: Any, nodes: Any, panels: int, table: Any, work: Any) -> int:
    """Write the points into `rule`, with Z for w. Returns their number, or −1 if they overflow."""
    starts, zs, ys, weights, cells = rule
    count, highs = 0, work[0]  # a stack of the upper ends of the panels that are still to do
    for row in range(states.size * step.areas.size):
        x, low, waiting = states[row // step.areas.size], -REACH, panels
        if step.area_place >= 0:
            step.constants[step.area_place] = step.areas[row % step.areas.size]
        for index in range(panels):
            highs[index] = REACH - 2 * REACH * index / panels
        while waiting:
            high = highs[waiting - 1]
            middle, half = (low + high) / 2, (high - low) / 2
            cut = _cut(step, x, low, high, table, work)
            if not math.isnan(cut) and half > _NARROWEST and waiting < highs.size:
                highs[waiting] = cut
                waiting += 1
                continue
            if count + GAUSS > cells.size:
                return -1
            for index in range(table.shape[1] - 2):
                z, y = middle + half * table[0, index], work[1, index]
                zs[count], ys[count], cells[count] = z, y, _cell_of(y, nodes)
                weights[count] = half * table[1, index] * exp(-0.5 * z * z)
                count += 1
            low, waiting = high, waiting - 1
        starts[row + 1] = count
    return count
