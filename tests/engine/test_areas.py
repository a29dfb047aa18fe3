"""Lévy areas that are joined across step sizes."""

import math

import numpy as np
import pytest
from scipy import stats

from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.layout import LANES
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.schemes.foster import Foster
from cirlab.simulation.design import sample

from common import PAR1, assert_mean


def gather(coupled, seen):
    for count, level in zip(seen, coupled.levels(seen), strict=True):
        rows = slice(*coupled.spans[level])
        seen[count].append(np.stack([coupled.increments[rows], coupled.areas[rows]]))


@pytest.mark.parametrize("counts", [(2, 4, 256), (3, 10, 700), (1, 1024)])
def test_joined_areas_are_those_of_the_whole_path(counts):
    """The path is a broken line on a finer grid, so the trapezoid rule gives its areas exactly."""
    coupled, seen = CoupledIncrements(counts, with_areas=True), {count: [] for count in counts}
    moves = np.random.default_rng(1).normal(size=(2 * coupled.counts[0], LANES))

    def by_definition(count):
        path = np.cumsum(moves.reshape(count, -1, LANES), axis=1)
        path = np.concatenate([np.zeros((count, 1, LANES)), path], axis=1)
        times = np.linspace(0, 1, path.shape[1])
        return path[:, -1], np.trapezoid(path - times[:, None] * path[:, -1:], times, axis=1)

    w, areas = by_definition(coupled.counts[0])
    for block in coupled.blocks():
        rows = slice(coupled.done, coupled.done + len(block))
        block[:], coupled.areas[: len(block)] = w[rows], areas[rows]
        coupled.coarsen()
        gather(coupled, seen)
    for count, blocks in seen.items():
        np.testing.assert_allclose(np.concatenate(blocks, axis=1), by_definition(count), atol=1e-10)


@pytest.mark.slow
def test_an_experiment_s_areas_are_normal_and_independent_of_the_increments(monkeypatch):
    seen, coarsen = {2: [], 3: [], 6: [], 12: []}, CoupledIncrements.coarsen
    monkeypatch.setattr(CoupledIncrements, "coarsen", lambda c: (coarsen(c), gather(c, seen)))
    design = WeakOrder(PAR1, {"foster": Foster()}, 2.0, tuple(seen), 10**5, 1)
    sample(design, threads=1)
    for count, blocks in seen.items():
        dt, (w, areas) = 2 / count, np.concatenate(blocks, axis=2)
        z, h = w / math.sqrt(dt), areas / math.sqrt(dt / 12)
        assert stats.kstest(h.ravel(), "norm").pvalue > 1e-4
        assert_mean(h**2, 1)
        assert_mean(h**4, 3)
        for product in (z * h, (z**2 - 1) * (h**2 - 1), h[0] * h[1], h[0] * z[1], z[0] * h[1]):
            assert_mean(product, 0)
