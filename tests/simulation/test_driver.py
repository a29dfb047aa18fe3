"""The driver of coupled paths, seen through observers of the test's own."""

import numpy as np
import pytest

import cirlab
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.layout import LANES
from cirlab.engine.normals import seeded_bits
from cirlab.simulation.design import Design
from cirlab.simulation.driver import Driver, Observer
from cirlab.simulation.scheme_paths import scheme_runs

from common import PAR1


class Trial(Design):
    name = "trial"


class Brownian(cirlab.Scheme):
    signed_state = True

    @staticmethod
    def advance(x, w):
        return x + w


class Uniforms(cirlab.Scheme):
    draws_its_own = True

    @staticmethod
    def advance(x, w, rng):
        return x + rng.random()


class Ends(Observer):
    def __init__(self):
        self.batches = []

    def observe(self, paths):
        self.batches.append(paths.values[:, : paths.count].copy())

    def sums(self):
        return {"ends": np.hstack(self.batches)}


def ends_of(scheme, counts, paths):
    design = Trial(PAR1, {"scheme": scheme}, horizon=2.0, counts=counts, paths=paths, seed=1)
    driver = Driver(design, scheme_runs(design), counts)
    return driver.sums_over(0, Ends())["ends"]


def test_an_observer_sees_each_path_once_and_the_same_path_at_every_step_size():
    ends = ends_of(Brownian(), counts=(2, 3, 300), paths=LANES + 10)
    assert ends.shape == (3, LANES + 10)
    assert len(set(ends[0])) == LANES + 10
    np.testing.assert_allclose(ends[1:], [ends[0], ends[0]], atol=1e-12)


def test_no_mirrored_step_is_taken_unless_an_observer_asks():
    """A mirrored step would use up every second one of the scheme's own numbers."""
    ends = ends_of(Uniforms(), counts=(1,), paths=LANES)
    draws = np.random.Generator(seeded_bits(1, "trial private", 0)).random(LANES)
    np.testing.assert_array_equal(ends[0], PAR1.x0 + draws)


def test_several_step_sizes_cannot_move_a_whole_chunk_at_once():
    with pytest.raises(ValueError, match="one row of lanes"):
        CoupledIncrements([2, 4], width=2 * LANES)
