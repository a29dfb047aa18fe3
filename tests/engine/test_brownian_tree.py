"""Splitting a step, and the numbers that split it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cirlab.base.arrays import aligned
from cirlab.engine.adaptive import TreePaths
from cirlab.engine.brownian_tree import split, split_node, tree_key
from cirlab.engine.compiler import kernel
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.keyed import splitmix64

from common import SIGMAS, assert_mean, log_uniform

PATHS = 2**18
DT = 0.3
numbers = st.floats(-5, 5)


@kernel
def split_one_node(key, node, dt, path_numbers, halves, room):
    split_node(key, node, dt, path_numbers, path_numbers.size, halves, room)


def halves_of(w, area, key=None, node=1, first_path=0):
    """W₁, H₁, W₂ and H₂, from the compiled loop."""
    room = TreePaths(len(w), levels=0).room
    room[0][:, : len(w)] = w, area
    halves = aligned(2, 2, len(w))
    path_numbers = np.arange(first_path, first_path + len(w), dtype=np.uint64)
    split_one_node(key or tree_key(1, "test"), node, DT, path_numbers, halves, room)
    return halves.reshape(4, -1)


def test_splitmix64_gives_its_published_numbers():
    with np.errstate(over="ignore"):
        drawn = [splitmix64(np.uint64(1234567), position) for position in (1, 2, 3)]
    assert drawn == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(numbers, numbers, log_uniform(1e-4, 10), numbers, numbers)
def test_a_split_and_then_a_join_return_the_step(w, area, root_dt, z, n):
    coupled = CoupledIncrements([2, 1], with_areas=True)
    next(coupled.blocks())
    for row, half in enumerate(split(w, area, root_dt, z, n)):
        coupled.increments[row], coupled.areas[row] = half
    coupled.coarsen()
    joined = (coupled.increments[2, 0], coupled.areas[2, 0])
    assert joined == pytest.approx((w, area), abs=1e-13)


@pytest.mark.slow
def test_the_halves_are_four_independent_normals_of_the_right_sizes():
    rng = np.random.default_rng(1)
    w, area = rng.normal(size=(2, PATHS)) * np.sqrt([[DT], [DT / 12]])
    z = halves_of(w, area) / np.sqrt(np.array([[1], [1 / 12], [1], [1 / 12]]) * DT / 2)
    for first in range(4):
        assert stats.kstest(z[first], "norm").pvalue > 1e-4
        for second in range(first + 1):
            assert_mean(z[first] * z[second], first == second)
    assert stats.kstest((z * z).sum(axis=0), stats.chi2(4).cdf).pvalue > 1e-4


@pytest.mark.slow
def test_the_draws_have_normal_tails_and_differ_by_node_path_and_key():
    still = np.zeros(PATHS)

    def draws(**where):
        w, area, _, other_area = halves_of(still, still, **where)
        return np.array([w * 4, (area - other_area) * 12**0.5]) / DT**0.5

    by_node = np.concatenate([draws(node=node) for node in range(1, 9)])
    # Beyond this, every draw comes from the rare path of the ziggurat.
    for tail in (by_node > 3.9, by_node < -3.9):
        assert_mean(tail, stats.norm.sf(3.9))
    others = [draws(first_path=1), draws(key=tree_key(2, "test"))]
    rows = np.concatenate([by_node[:6], *others])
    for powers in (rows, rows**2):
        correlations = np.corrcoef(powers) - np.eye(len(rows))
        assert np.abs(correlations).max() < SIGMAS / PATHS**0.5
    assert np.array_equal(others[0][:, :-1], by_node[:2, 1:])
