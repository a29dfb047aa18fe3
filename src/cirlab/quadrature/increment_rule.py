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
AREA_POINTS = (1, 2, 3, 5, 8, 12, 17, 23)
FIRST_AREA_LEVEL = 2

#: The number of Gauss points in a panel.
GAUSS = 8
# A panel is tested at its ends too. The kernel loops faster to a constant than to an array's size.
_TESTED_POINTS = GAUSS + 2
# A panel whose next states span more cells than this is split, unless its chance is negligible.
_CELLS_IN_A_PANEL = 6
_NEGLIGIBLE_CHANCE = 1e-11

# A panel's "miss" is how far its ends lie from the polynomial through its Gauss points.
# A miss below this share of the values is only their rounding.
_ROUNDING = 3e-14
# Chance × miss must be under this share of the step's noise.
_MISS_ALLOWED = 1e-8
# Gauss's rule has about twice the digits. Its own error, chance × miss²/range, has this share.
_ERROR_ALLOWED = 1e-15
# A miss above this share of the panel's range comes from a kink or a jump, which is then located.
_BREAK = 1e-7
# A break is located until a quarter of the interval is a few units in the last place of Z.
_LOCATED = 4e-15
# No panel is split below this half-width.
_NARROWEST = 1e-11
# A cut lies within this share of the half-width from the middle, or it would leave the same panel.
_OFF_THE_END = 0.999
# Where a step turns, it passes its values at the Gauss points by under this share of their range.
_OVERSHOOT = 0.1


class _PanelTable(NamedTuple):
    """The panel from −1 to 1. Its `points` are the Gauss points, and then its two ends.

    Only the Gauss points have `weights`. Each test has a factor for every point. Summed with a
    function's values, it gives the value at that end minus its extrapolation from the Gauss points.
    """

    points: Floats
    weights: Floats
    left_test: Floats
    right_test: Floats


def _panel_table() -> _PanelTable:
    gauss_points, weights = np.polynomial.legendre.leggauss(GAUSS)
    # The ends lie a hair inside, so that a jump on the border belongs to neither panel.
    ends = np.array([-1, 1]) * (1 - 1e-11)
    # By end: the share of each Gauss point in the extrapolation, from Lagrange's polynomials.
    shares = np.empty((2, GAUSS))
    for index, point in enumerate(gauss_points):
        others = np.delete(gauss_points, index)
        shares[:, index] = np.prod((ends[:, None] - others) / (point - others), axis=1)
    return _PanelTable(
        points=np.append(gauss_points, ends),
        weights=weights,
        left_test=np.append(-shares[0], [1, 0]),
        right_test=np.append(-shares[1], [0, 1]),
    )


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
    """A compiled step for `call_step`, and what the kernel must know about it.

    `noise` is σ√Δ. `kinks` and `nodes` are the grid's outline, as values of x. Each of `areas` in
    turn is put among the `constants` at `area_place`, unless that is −1.
    """

    address: int
    constants: Floats
    root_dt: float
    noise: float
    kinks: Floats
    nodes: Floats
    area_place: int
    areas: Floats


class _Points(NamedTuple):
    """Room for the kernel's results. As in `Rule`, but with `starts` for each range of Z."""

    starts: Integers
    z: Floats
    y: Floats
    weight: Floats
    cell: Integers


class _Scratch(NamedTuple):
    """Working room for the kernel, which cannot allocate its own."""

    #: A stack of the upper ends of the panels that are still to do.
    highs: Floats
    #: The next states at the points of the panel that was tested last.
    next_states: Floats
    #: The watched function at five equally spaced points around a break.
    probes: Floats


def increment_rule(
    stepper: Stepper, states: Floats, grid: Grid, panels: int, area_level: int
) -> Rule:
    """The rule for each of `states`, starting from this many equal `panels`."""
    area_count = AREA_POINTS[area_level] if stepper.uses_area else 1
    area_normals, area_chances = _hermite_rule(area_count)
    step = _kernel_step(stepper, grid, area_normals)
    ranges = len(states) * area_count
    # Memory is only touched where it is written, so the unused part costs nothing.
    capacity = min(MOST_POINTS, ranges * (GAUSS * panels + 4 * len(grid.nodes) + 1000))
    points = _empty_points(ranges, capacity)
    scratch = _Scratch(
        highs=np.empty(panels + 200),
        next_states=np.empty(_TESTED_POINTS),
        probes=np.empty(5),
    )
    count = _fill(points, step, states, grid.states, panels, _TABLE, scratch)
    if count < 0:
        raise TooLargeError

    # Dividing by each range's total makes the rule exact for a constant.
    weight = points.weight[:count]
    range_starts = points.starts[:-1]
    totals = np.add.reduceat(weight, range_starts) / np.tile(area_chances, len(states))
    weight /= np.repeat(totals, np.diff(points.starts))

    first_points = range_starts.reshape(len(states), area_count)
    last_points = (points.starts[1:] - 1).reshape(len(states), area_count)
    return Rule(
        starts=points.starts[::area_count].copy(),
        w=points.z[:count] * step.root_dt,
        y=points.y[:count],
        weight=weight,
        cell=points.cell[:count],
        outermost=np.concatenate([first_points.T, last_points.T]),
    )


def _kernel_step(stepper: Stepper, grid: Grid, area_normals: Floats) -> _Step:
    """The step as the kernel takes it, with a Lévy area for each of these standard normals."""
    address, constants = stepper.c_function
    root_dt = math.sqrt(stepper.dts[0])
    kinks, nodes = grid.outline()
    return _Step(
        address=address,
        constants=constants.copy(),  # the kernel writes each area into them
        root_dt=root_dt,
        noise=stepper.model.sigma * root_dt,
        kinks=kinks,
        nodes=nodes,
        area_place=stepper.area_place,
        areas=AREA_SCALE * root_dt * area_normals,
    )


def _empty_points(ranges: int, capacity: int) -> _Points:
    z, y, weight = np.empty((3, capacity))
    return _Points(
        starts=np.zeros(ranges + 1, np.int64),
        z=z,
        y=y,
        weight=weight,
        cell=np.empty(capacity, np.int64),
    )


@cache
def _hermite_rule(count: int) -> tuple[Floats, Floats]:
    """This many values of a standard normal, and their chances."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points, weights / weights.sum()


def _watched(step: Any, x: float, z: float) -> tuple[float, float]:
    """The next state, and a function of it that has a kink wherever the solution may have one."""
    y = call_step(step.address, x, z * step.root_dt, step.constants)
    watched = y
    for index in range(step.kinks.size):
        watched += 0.6 * abs(y - step.kinks[index])  # with a factor of 1, it could be flat
    return y, watched


def _cell_of(y: float, nodes: Any) -> int:
    """The cell that holds `y`, by bisection. Beyond the nodes, it is the first or the last."""
    low = 0
    high = nodes.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] <= y else (low, middle)
    return low


def _break_in(step: Any, x: float, low: float, high: float, probes: Any) -> float:
    """The Z of a kink or jump between `low` and `high`.

    Five `probes` cut the interval into quarters. Of its left, middle and right halves, the one
    where the watched function bends most is kept, again and again.
    """
    for index in range(5):
        probes[index] = _watched(step, x, low + index * (high - low) / 4)[1]
    quarter = (high - low) / 4
    while quarter > _LOCATED:
        best = 0
        largest_bend = -1.0
        for index in range(3):
            second_difference = probes[index] - 2 * probes[index + 1] + probes[index + 2]
            # A break beside a shared point must not end up on the border, so the middle wins ties.
            bend = abs(second_difference) * (1.01 if index == 1 else 1)
            if bend > largest_bend:
                best = index
                largest_bend = bend
        low += best * quarter
        quarter /= 2
        # The kept half has three of its five probes already. All are read before any is moved.
        at_low = probes[best]
        at_middle = probes[best + 1]
        at_high = probes[best + 2]
        probes[0] = at_low
        probes[2] = at_middle
        probes[4] = at_high
        for index in range(1, 5, 2):
            probes[index] = _watched(step, x, low + index * quarter)[1]
    return low + 2 * quarter


def _cut(step: Any, x: float, low: float, high: float, table: Any, scratch: Any) -> float:
    """The Z at which to split a panel, or NaN if it may stay whole. Fills `scratch.next_states`."""
    middle = (low + high) / 2
    half = (high - low) / 2
    least_y = math.inf
    most_y = -math.inf
    size = left_miss = right_miss = 0.0
    for index in range(_TESTED_POINTS):
        y, watched = _watched(step, x, middle + half * table.points[index])
        left_miss += table.left_test[index] * watched
        right_miss += table.right_test[index] * watched
        scratch.next_states[index] = y
        least_y = min(least_y, y)
        most_y = max(most_y, y)
        size = max(size, abs(watched) + abs(x))
    miss = abs(left_miss) + abs(right_miss)
    y_range = most_y - least_y

    # The panel's chance is judged where the normal density is highest.
    nearest_z = max(abs(middle) - half, 0.0)
    chance = half * exp(-0.5 * nearest_z * nearest_z)
    noise_at_x = step.noise * (math.sqrt(abs(x)) + step.noise)
    allowed = noise_at_x * min(_MISS_ALLOWED, _ERROR_ALLOWED * y_range / miss)
    rough = miss > _ROUNDING * size and chance * miss > allowed
    if rough and miss > _BREAK * y_range:
        break_z = _break_in(step, x, low, high, scratch.probes)
        return break_z if abs(break_z - middle) < _OFF_THE_END * half else middle
    wide = _cell_of(most_y, step.nodes) - _cell_of(least_y, step.nodes) > _CELLS_IN_A_PANEL
    doubtful = rough or _may_turn_past_a_kink(step.kinks, scratch.next_states, least_y, most_y)
    return middle if doubtful or (wide and chance > _NEGLIGIBLE_CHANCE) else math.nan


def _may_turn_past_a_kink(kinks: Any, y: Any, least_y: float, most_y: float) -> bool:
    """Whether the step could cross a payoff's kink and come back, between two points of a panel.

    `y` holds the next states at the Gauss points, and then at the two ends.
    """
    left = y[GAUSS]
    right = y[GAUSS + 1]
    middle = GAUSS // 2
    bend = left + right - y[middle - 1] - y[middle]
    # Whether a parabola through the ends and the middle turns inside the panel, or just beside it.
    turns = abs(right - left) < 3 * abs(bend)
    if not turns:
        return False
    overshoot = _OVERSHOOT * (most_y - least_y)
    for index in range(kinks.size):
        kink = kinks[index]
        # Zero is a kink of every grid, and not of the payoff.
        if kink != 0 and 0 < max(least_y - kink, kink - most_y) < overshoot:
            return True
    return False


@kernel
def _fill(
    points: Any, step: Any, states: Any, all_nodes: Any, panels: int, table: Any, scratch: Any
) -> int:
    """Write the `points` of every range of Z. Returns their number, or −1 if they overflow.

    A range is worked through from the left. Each panel is either cut, or gives its Gauss points.
    `all_nodes` are the grid's nodes as values of x, with those inside jumps that `step` leaves out.
    """
    count = 0
    highs = scratch.highs
    for range_index in range(states.size * step.areas.size):
        x = states[range_index // step.areas.size]
        if step.area_place >= 0:
            step.constants[step.area_place] = step.areas[range_index % step.areas.size]
        for index in range(panels):
            highs[index] = REACH - 2 * REACH * index / panels
        waiting = panels
        low = -REACH
        while waiting:
            high = highs[waiting - 1]
            middle = (low + high) / 2
            half = (high - low) / 2
            cut = _cut(step, x, low, high, table, scratch)
            if not math.isnan(cut) and half > _NARROWEST and waiting < highs.size:
                highs[waiting] = cut
                waiting += 1
                continue
            if count + GAUSS > points.cell.size:
                return -1
            for index in range(GAUSS):
                z = middle + half * table.points[index]
                y = scratch.next_states[index]
                points.z[count] = z
                points.y[count] = y
                points.cell[count] = _cell_of(y, all_nodes)
                points.weight[count] = half * table.weights[index] * exp(-0.5 * z * z)
                count += 1
            low = high
            waiting -= 1
        points.starts[range_index + 1] = count
    return count
