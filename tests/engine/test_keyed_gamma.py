"""Gamma draws that follow a path's number."""

import numpy as np
import pytest
import scipy
from numpy import uint64

from cirlab.engine.compiler import kernel
from cirlab.engine.keyed import splitmix64
from cirlab.engine.keyed_gamma import draw_gammas, gamma_constants
from cirlab.engine.layout import LANES
from cirlab.engine.normals import COUNTER
from cirlab.engine.ziggurat import table_for

pytestmark = pytest.mark.slow


@kernel
def draw_rows(numbers, centres, spreads, out, room):
    for row in range(out.shape[0]):
        draw_gammas(splitmix64(uint64(0), row), numbers, centres, spreads, out[row], room)


def gammas(shapes, numbers, rows):
    out = np.empty((rows, LANES))
    centres, spreads = np.array([gamma_constants(shape) for shape in shapes]).T.copy()
    words = np.zeros(COUNTER + 1, np.uint64)
    room = (np.empty(LANES), np.empty(LANES), np.zeros(LANES, np.uint8), words, table_for(False))
    draw_rows(numbers, centres, spreads, out, room)
    return out


def test_each_lane_has_the_law_of_its_own_shape():
    shapes = [0.5, 1.005, 2.5, 1e12]
    drawn = gammas(shapes * (LANES // 4), np.arange(LANES), rows=2**14)
    for place, shape in enumerate(shapes):
        law = scipy.stats.gamma(shape) if shape < 1e9 else scipy.stats.norm(shape, shape**0.5)
        edges = law.ppf(np.linspace(0, 1, 201))
        counts, _ = np.histogram(drawn[:, place::4], edges)
        # This chance is that of 4.5 standard errors.
        assert scipy.stats.chisquare(counts).pvalue > 7e-6


def test_a_draw_depends_on_its_number_and_not_on_its_lane_or_its_neighbours():
    shapes = np.linspace(0.5, 3, LANES)
    order = np.random.default_rng(1).permutation(LANES)
    shuffled = gammas(shapes[order], order, rows=50)
    np.testing.assert_array_equal(shuffled, gammas(shapes, np.arange(LANES), rows=50)[:, order])
