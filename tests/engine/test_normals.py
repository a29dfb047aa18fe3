import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from cirlab.engine import normals, ziggurat
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals

from common import SIGMAS, assert_mean

TABLE, LAYERS = ziggurat.tables()
EDGES = TABLE[ziggurat.EDGE, : LAYERS + 1]


def draw(rows, *key):
    out = np.empty((rows, LANES))
    Normals(*key).fill(out)
    return out


def numpy_bits(state, count):
    generator = np.random.SFC64()
    generator.state = {**generator.state, "state": {"state": np.array(state, np.uint64)}}
    return generator.random_raw(count)


@pytest.fixture(scope="module")
def z():
    return draw(40_000, 1, "test")


def test_every_lane_runs_numpy_s_sfc64():
    stream, rows = Normals(3, "test"), 300
    words = stream.state[0].copy()
    out = np.empty((rows + 1, LANES))
    stream.fill(out)
    for lane in range(LANES):
        state = [*words[lane : normals.SPARE : LANES], words[normals.COUNTER]]
        bits = numpy_bits(state, rows)
        slots = (bits % ziggurat.SLOTS).astype(int)
        uniform = ((bits >> 12) | 1) / 2**52 - 0.5
        common = slots < LAYERS
        expected = uniform[common] * 2 * EDGES[slots[common]]
        np.testing.assert_array_equal(out[1:, lane][common], expected)


def test_the_layers_and_the_rest_share_out_the_area_exactly():
    with mp.workdps(30):
        heights = [0, *(mp.exp(-(mp.mpf(x) ** 2) / 2) for x in EDGES)]
        slot = mp.sqrt(mp.pi / 2) / ziggurat.SLOTS
        shares = [float(x * (heights[i + 1] - heights[i]) / slot) for i, x in enumerate(EDGES[:-1])]
        tail = float(mp.erfc(EDGES[0] / mp.sqrt(2)))
    np.testing.assert_allclose(shares, 1, rtol=1e-11)
    rest = 1 - LAYERS / ziggurat.SLOTS
    assert TABLE[ziggurat.CUMULATIVE, 0] * rest == pytest.approx(tail, rel=1e-9)


@pytest.mark.slow
def test_the_rare_draws_have_the_law_of_the_uncovered_area():
    words = Normals(5, "test").state[0]
    with np.errstate(over="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(normals, "from_bits", lambda bits: float(bits.view(np.float64)))
        sample = [normals.rare_magnitude(words, TABLE) for _ in range(30_000)]

    def law(x):
        covered = np.array([np.minimum(value / EDGES[:-1], 1).sum() for value in x])
        return (ziggurat.SLOTS * special.erf(x / math.sqrt(2)) - covered) / (
            ziggurat.SLOTS - LAYERS
        )

    assert stats.kstest(sample, law).pvalue > 1e-4


def test_distribution(z):
    counts = np.bincount((special.ndtr(z.ravel()) * 1000).astype(int))
    assert stats.chisquare(counts).pvalue > 1e-4
    square = z * z
    for values, moment in ((z, 0), (square, 1), (square * z, 0), (square * square, 3)):
        assert_mean(values, moment)


def test_tails():
    stream, block, far = Normals(2, "test"), np.empty((4096, LANES)), []
    for _ in range(200):
        stream.fill(block)
        far.append(block[np.abs(block) > 3.5])
    far = np.concatenate(far)
    for side in (far, -far):
        for level in (3.5, 4, EDGES[0], 4.5, 5):
            expected = 200 * block.size * special.ndtr(-level)
            assert abs((side > level).sum() - expected) < SIGMAS * math.sqrt(expected)


@pytest.mark.parametrize("lag", [1, 2, 8, 64])
@pytest.mark.parametrize("axis", [0, 1], ids=["steps", "lanes"])
def test_independence(z, axis, lag):
    values = np.moveaxis(z[:10_000], axis, 0)
    assert_mean(values[lag:] * values[:-lag], 0)
    assert_mean((values[lag:] ** 2 - 1) * (values[:-lag] ** 2 - 1), 0)


@pytest.mark.parametrize("key", [(2, "test", 0), (1, "other", 0), (1, "test", 1)])
def test_streams_are_unrelated(key):
    first, second = draw(2000, 1, "test", 0), draw(2000, *key)
    assert_mean(first * second, 0)
    assert not np.intersect1d(first, second).size


def test_the_stored_table_is_the_derived_one():
    table, layers = ziggurat.tables()
    stored = table[[ziggurat.EDGE, ziggurat.HEIGHT, ziggurat.CUMULATIVE], : layers + 1]
    np.testing.assert_allclose(stored, ziggurat.derive(), rtol=1e-8)
