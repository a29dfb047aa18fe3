"""Refuses random numbers that would serve twice, where independent ones are needed."""

import math
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.checks import SINGLE_ROUNDING
from cirlab.base.errors import CirlabError
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.simulation.chunks import CHUNK_PATHS, draw_increments
from cirlab.simulation.given_increments import GivenIncrements
from cirlab.simulation.seeds import Batch
from cirlab.simulation.time_grid import TimeGrid

# A correlation this many standard errors from zero is not chance.
_BEYOND_CHANCE = 8
# About so many of a seed's increments are drawn, to compare given ones with.
_VALUES_DRAWN = 2**16


class NoiseOrigin(NamedTuple):
    """A run of X follows the Brownian paths with this `key`, from the time `start` to `end`."""

    key: int
    start: float = 0.0
    end: float = math.inf

    def attributes(self, seed: int | None) -> dict[str, Any]:
        """What a result must hold beside its `seed`, for a later run to compare itself with."""
        attributes: dict[str, Any] = {}
        if self.key != seed:
            attributes["noise_key"] = str(self.key)  # NetCDF 3 has no integer so long
        if self.start:
            attributes["noise_start"] = self.start
        return attributes


def origin_of(dw: GivenIncrements, grid: TimeGrid) -> NoiseOrigin:
    """That of a run on given increments."""
    if dw.seed is None or not dw.are_labelled:
        return NoiseOrigin(dw.digest)
    start = dw.start_on(grid)
    return NoiseOrigin(Batch(dw.seed, dw.path_numbers).own_seed, start, start + grid.horizon)


def require_new_noise(x0: Any, origin: NoiseOrigin) -> None:
    """Refuse starts whose labels say that they have met some of this very noise."""
    time = getattr(x0, "coords", {}).get("time")
    if time is None or time.dtype.kind != "f":
        return
    earlier_keys = (str(x0.attrs.get("seed")), x0.attrs.get("noise_key"))
    earlier_start = x0.attrs.get("noise_start", 0.0)
    earlier_end = earlier_start + time.values.max()
    overlap = min(origin.end, earlier_end) - max(origin.start, earlier_start)
    if str(origin.key) in earlier_keys and overlap > SINGLE_ROUNDING * earlier_end:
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
