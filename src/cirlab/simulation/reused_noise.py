"""Refuses random numbers that would serve twice, where independent ones are needed."""

import math
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.simulation.chunks import CHUNK_PATHS, draw_increments
from cirlab.simulation.given_increments import GivenIncrements
from cirlab.simulation.time_grid import TimeGrid

#: The attribute of a result that names its Brownian paths, if its seed does not.
NOISE_KEY = "noise_key"

# A correlation this many standard errors from zero is not chance.
_BEYOND_CHANCE = 8
# About so many of a seed's increments are drawn, to compare given ones with.
_VALUES_DRAWN = 2**16


def require_new_noise(x0: Any, noise_key: int) -> None:
    """Refuse starts that say that they are later values of a run on these very Brownian paths."""
    time = getattr(x0, "coords", {}).get("time")
    # Values at time 0 are only the starts of their run, and have met none of its noise.
    has_moved = time is not None and time.dtype.kind == "f" and time.values.any()
    if has_moved and str(noise_key) in (str(x0.attrs.get("seed")), x0.attrs.get(NOISE_KEY)):
        raise CirlabError(
            "x0 comes from the same random numbers that would now move it, so the paths would have "
            "the wrong law. To continue a run, use a new seed, or later steps of its increments"
        )


def require_independent(dw: Floats, dz: Floats, grid: TimeGrid) -> None:
    """Refuse a price's increments that were correlated already, and would get ρ a second time."""
    weights = 1 / grid.dt_by_step
    if len(dw) > 1:
        dw = dw - dw.mean(axis=0)  # a drift in both is no correlation
    # Repeated and antithetic paths are no further evidence.
    by_path = np.unique(np.einsum("ps,ps,s->p", dw, dz, weights))
    count = len(by_path) * grid.steps
    correlation = by_path.sum() / count
    if abs(correlation) > _BEYOND_CHANCE / math.sqrt(count):
        raise CirlabError(
            f"price_increments have a correlation near {correlation:.2f} with the variance's "
            "increments, but must be independent of them: rho is applied for you"
        )


def require_independent_of_seed(dz: GivenIncrements, seed: int, grid: TimeGrid) -> None:
    """The same, beside the increments that `seed` stands for."""
    if dz.seed == seed:
        raise CirlabError(
            f"price_increments come from the seed {seed}, which is also the variance's, but the "
            "two must be independent; draw them with another seed"
        )
    paths = min(max(_VALUES_DRAWN // grid.steps, LANES), CHUNK_PATHS)
    first_paths = dz.values[:paths]
    dw = np.empty(first_paths.shape)
    draw_increments(Normals(seed, "simulate", 0), grid.dt_by_step, dw)
    require_independent(dw, first_paths, grid)
