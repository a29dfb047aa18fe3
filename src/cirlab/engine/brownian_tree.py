"""A Brownian path that can be seen at any halving of a step, and that is never stored.

A step, its halves, their halves and so on form a binary tree. Node 1 is the whole step, and the
halves of node n are 2n and 2n + 1. The numbers that split a node depend only on a key, the step,
the node and the path. So every scheme sees the same path, whichever nodes it visits.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.engine.keyed import draw_normals, splitmix64
from cirlab.engine.layout import AREA_SCALE
from cirlab.engine.normals import seeded_bits


def tree_key(seed: int, purpose: str, *place: int) -> np.uint64:
    """The 64 bits that decide every split in a simulation."""
    return uint64(seeded_bits(seed, f"{purpose} tree", *place).random_raw())


def split(w: float, area: float, sqrt_dt: float, y: float, z: float) -> Any:
    """The increment and the Lévy area of a step's first half, and then those of its second.

    `sqrt_dt` is the square root of the whole step's size. `y` and `z` are standard normals.
    """
    bend = 0.25 * sqrt_dt * y
    twist = 0.5 * AREA_SCALE * sqrt_dt * z
    lead = 1.5 * area + bend
    mean_area = 0.25 * area - 0.5 * bend
    return (0.5 * w + lead, mean_area + twist), (0.5 * w - lead, mean_area - twist)


def split_node(
    step_key: Any, node: int, dt: float, numbers: Any, count: int, halves: Any, room: Any
) -> None:
    """Split a node of size `dt` for the paths that have the first `count` of these `numbers`.

    `room` holds the node's increments and areas, and the arrays that the draws need. `halves` gets
    the result by half, then increment or area, and then lane.
    """
    whole, normals, rare, words, table = room
    for which in range(2):
        key = splitmix64(step_key, 2 * node + which)
        draw_normals(key, numbers, count, normals[which], rare, words, table)

    sqrt_dt = math.sqrt(dt)
    for lane in range(count):
        y = normals[0, lane]
        z = normals[1, lane]
        early, late = split(whole[0, lane], whole[1, lane], sqrt_dt, y, z)
        halves[0, 0, lane] = early[0]
        halves[0, 1, lane] = early[1]
        halves[1, 0, lane] = late[0]
        halves[1, 1, lane] = late[1]
