"""The seed of a run, and those of its parts, so that no two batches share their noise."""

import secrets
from typing import NamedTuple

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Integers
from cirlab.engine.bits import to_bits
from cirlab.engine.normals import seeded_bits
from cirlab.simulation.given_increments import GivenIncrements
from cirlab.simulation.time_grid import TimeGrid

Seed = int | np.random.Generator | np.random.SeedSequence | None


class Batch(NamedTuple):
    """The paths with these `numbers` among those of a `seed`. None stands for 0, 1, 2, …."""

    seed: int
    numbers: Integers | None = None

    @property
    def own_seed(self) -> int:
        """A seed that no other slice of those paths has."""
        first_number = 0 if self.numbers is None else int(self.numbers[0])
        return _branch(self.seed, "first path", first_number)


def batch_beside(given: GivenIncrements, seed: int, grid: TimeGrid) -> Batch:
    """The paths whose other random numbers go with the `given` increments."""
    if not given.are_labelled:
        return Batch(_branch(seed, "plain increments", given.digest))
    if given.seed is not None and given.seed != seed:
        # Counted from 1, since a branch at the place 0 is the seed itself.
        seed = _branch(seed, "increments of another seed", given.seed + 1)
    # A later slice of the steps must not meet the numbers that the first one met.
    seed = _branch(seed, "start time", to_bits(given.start_on(grid)))
    return Batch(seed, given.path_numbers)


def whole_seed(seed: Seed) -> int:
    """The integer that decides a run. A generator is advanced by one draw to get it."""
    if seed is None:
        return secrets.randbits(63)
    # A seed has 63 bits, so one of the 64 is shifted out.
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator):
        return int.from_bytes(seed.bytes(8), "little") >> 1
    return checks.whole("seed", seed, 0, checks.MAX_SEED)


def _branch(seed: int, purpose: str, place: int) -> int:
    """`seed` itself at the place 0, and an independent seed at every other."""
    return int(seeded_bits(seed, purpose, place).random_raw()) if place > 0 else seed
