"""A user's increments. Their labels, their size and the arguments must agree on the times."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirlab.base import checks
from cirlab.base.arrays import Floats, Integers, finite_array
from cirlab.base.errors import CirlabError
from cirlab.simulation.labels import Period, path_numbers_of, period_of, unrounded
from cirlab.simulation.time_grid import TimeGrid, time_grid

# So many values, from paths all through a batch, tell it from any other.
_HASHED_VALUES = 2**16

# Fewer values than this are a scenario, and not a sample.
_FEWEST_VALUES = 20
# A variance is refused only if it is so many standard errors off.
_BEYOND_CHANCE = 7
# Selected or quasi-random paths may have a variance that is off by this factor.
_NEAR_ENOUGH = 1.2
# Where only the variance vouches for the horizon, the factor is this, and a little more for few
# paths: a quasi-random sample may be off by the weight of so many of them.
_NEAR_ENOUGH_TO_VOUCH = 1.02
_STRAY_PATHS = 10


@dataclass(frozen=True)
class GivenIncrements:
    """The argument `name`, with its `values` by path and step. The rest is None if not known."""

    name: str
    values: Floats
    seed: int | None
    path_numbers: Integers | None
    period: Period | None

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.values.shape[1]

    @property
    def are_labelled(self) -> bool:
        """Whether they say which paths and steps they are, and of which seed."""
        return not (self.seed is None or self.path_numbers is None or self.period is None)

    @cached_property
    def digest(self) -> int:
        """A hash of the values, which is all that tells unlabelled batches apart."""
        stride = math.ceil(self.values.size / _HASHED_VALUES)
        return int.from_bytes(hashlib.sha256(self.values[::stride].tobytes()).digest()[:8])

    def grid_for(self, horizon: Any, steps: Any, dt: Any, times: ArrayLike | None) -> TimeGrid:
        """The grid that the arguments ask for. What they leave open comes from the increments."""
        if times is not None:
            return time_grid(horizon, steps, dt, times)
        own = self.period.grid if self.period else TimeGrid(1.0, self.steps)
        if dt is None:
            end = own.horizon if horizon is None else horizon
            asked = time_grid(end, self.steps if steps is None else steps, dt, times)
            return own if asked.steps == own.steps and asked.ends_with(own) else asked
        if horizon is None:
            spanned = TimeGrid(self.steps * checks.positive("a step", dt), self.steps)
            horizon = own.horizon if own.ends_with(spanned) else unrounded(spanned.horizon)
        return time_grid(horizon, steps, dt, times)

    def start_on(self, grid: TimeGrid) -> float:
        """When the first step begins. That is after 0 for a later slice of the steps."""
        return self.period.start if self.period and self.period.grid.matches(grid) else 0.0

    def require_fit(self, grid: TimeGrid, times_assumed: bool) -> None:
        """Refuse increments that are for other steps. Times that nothing gave are assumed."""
        if self.steps != grid.steps:
            raise CirlabError(
                f"{self.name} have the shape {self.values.shape}, but it must be (path, step), "
                f"and there are {grid.steps:,} steps"
            )
        # A later lone step is labelled just as a sum of steps is, so its size must decide.
        may_be_a_sum = self.steps == 1 and self.period is not None and self.period.start > 0
        if self.period and not may_be_a_sum and not self.period.grid.matches(grid):
            own = self.period.grid
            other_times = ", at other times" if own.ends_with(grid) else ""
            raise CirlabError(
                f"the {self.name} are for {own.in_words()}, but the paths take {grid.in_words()}"
                f"{other_times}. Draw them for the same times, or leave out horizon, dt and times. "
                "If you have rescaled them, pass their .values"
            )
        self._require_size(grid, times_assumed)

    def _require_size(self, grid: TimeGrid, times_assumed: bool) -> None:
        """Refuse values whose variance is clearly not that of their steps."""
        if self.values.size < _FEWEST_VALUES or not self._misfit(self.values, grid, times_assumed):
            return
        # Repeated paths are no further evidence, and one path repeated is a scenario.
        distinct = np.unique(self.values, axis=0)
        is_scenario = len(distinct) == 1 and (len(self.values) > 1 or not np.ptp(distinct))
        if not is_scenario and (misfit := self._misfit(distinct, grid, times_assumed)):
            raise CirlabError(misfit)

    @np.errstate(all="ignore")  # an overflow shows in the paths
    def _misfit(self, dw: Floats, grid: TimeGrid, times_assumed: bool) -> str | None:
        """What is wrong with the variance of these paths, if that is clear."""
        paths = len(dw)
        squares = np.einsum("ps,ps->s", dw, dw)
        if paths > 1:
            squares -= np.square(dw.sum(axis=0)) / paths  # a drift is no fault
        count = max(paths - 1, 1)
        ratios = squares / count / grid.dt_by_step

        near_enough = _NEAR_ENOUGH
        if times_assumed:
            near_enough = min(_NEAR_ENOUGH_TO_VOUCH + _STRAY_PATHS / paths, _NEAR_ENOUGH)
        ratio = ratios.mean()
        if _is_far(ratio, count * self.steps, near_enough):
            return (
                f"the {self.name} have {ratio:.3g} times the variance of their steps. If they span "
                f"a time near {ratio * grid.horizon:.3g}, pass a plain array and its horizon. "
                "Otherwise scale them to a standard deviation of √Δ"
            )
        if self.period is None and _is_far(ratios, count, _NEAR_ENOUGH).any():
            return f"the {self.name} have the variances of other steps than these; give their times"
        return None


def given_increments(name: str, given: Any) -> GivenIncrements:
    """The argument `name`, checked."""
    dimensions: Any = getattr(given, "dims", ())
    if len(dimensions) == 2 and (dimensions[0] == "step" or dimensions[1] == "path"):
        given = given.T
    values = finite_array(name, given)
    if values.ndim != 2 or not values.size:
        raise CirlabError(f"{name} must have the shape (path, step), not {values.shape}")
    seed = getattr(given, "attrs", {}).get("seed")
    if seed is not None:
        seed = checks.whole(f"the seed of {name}", seed, least=0, most=checks.MAX_SEED)
    return GivenIncrements(
        name=name,
        values=values,
        seed=seed,
        path_numbers=path_numbers_of(given),
        period=period_of(given),
    )


def _is_far(ratios: Floats, count: int, near_enough: float) -> NDArray[np.bool_]:
    """Whether variances from `count` values each, over those expected, are clearly not near 1."""
    # Wilson and Hilferty: the cube root of a sample's variance is nearly normal.
    standard_errors = np.abs(np.cbrt(ratios) - 1) / math.sqrt(2 / (9 * count))
    is_off = (ratios > near_enough) | (ratios < 1 / near_enough)
    return is_off & (standard_errors > _BEYOND_CHANCE) & np.isfinite(ratios)
