"""The loop behind `simulate`. It steps X, and may carry a price or a discount factor beside it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import int32, uint32, uint64

from cirlab.base.arrays import Floats, Integers
from cirlab.base.errors import NotFiniteError
from cirlab.engine.gathering import VARIATES
from cirlab.engine.integrals import PathKeys, draw_integrals, integral_in, note_step
from cirlab.engine.intrinsics import from_bits, row_as_tuple, to_bits, use_wide_vectors, with_item
from cirlab.engine.kernels import AREA, CONSTANTS, NO_STATE, advance, drawn_for, refill
from cirlab.engine.layout import AREA_SCALE, LANES
from cirlab.engine.normals import COUNTER, Normals, draw_lane, finish_row
from cirlab.engine.special import LARGEST_EXPONENT, exp
from cirlab.engine.stepper import NO_STEPS, SchemeLike, Stepper, in_order_for
from cirlab.engine.variates import WORK
from cirlab.model import CIR

# Like `advance`, these are replaced at compile time. They are the factor's step, the number of its
# constants, and whether it has a correction and uses z. The last four say which numbers are drawn.
log_return: Any = None
FACTOR_CONSTANTS = 0
CORRECTED = USES_Z = False
DRAWS_W = DRAWS_Z = DRAWS_AREA = DRAWS_VARIATES = True
# These two are replaced if ∫X dt is drawn. The function is that of the scheme `exact`.
INTEGRATES = False
inner_product: Any = None


def fourth_root(x: Any) -> Any:
    """sign(x)·|x|^¼. Equal steps in it crowd towards zero, where a correction bends most."""
    return np.copysign(np.sqrt(np.sqrt(np.abs(x))), x)


class Correction(NamedTuple):
    """A function of the state for each step size, as a straight line on each cell.

    `lines` holds intercepts and slopes, by table and cell. `tables` says which serves each size.
    The cell of a state x is `fourth_root(x)` × `per_root` − `first`, rounded down.
    """

    lines: Floats
    tables: Integers
    per_root: float = 0.0
    first: float = 0.0

    def at(self, x: Floats) -> Floats:
        """The first table's values, as the kernel finds them. Outside its cells they are NaN."""
        place = fourth_root(x) * self.per_root - self.first
        inside = (place >= 0) & (place < self.lines.shape[1])
        cell = np.where(inside, place, 0).astype(np.intp)
        line = self.lines[0].take(cell, axis=0)
        return np.where(inside, line[..., 0] + line[..., 1] * x, math.nan)


NO_CORRECTION = Correction(np.zeros((1, 1, 2)), np.zeros(1, np.int64))


class Factor(NamedTuple):
    """A quantity that begins at `start`. Each step multiplies it by exp(log return − correction).

    `log_return(x, w, y, z, ...)` gets the reported values before and after the step, the step's
    increment, a second and independent increment, and its size's row of `constants`.
    With `takes_integral`, it gets ∫X dt in place of w. Only exact steps can give that.
    """

    name: str
    start: float
    log_return: Callable[..., float]
    constants: Floats
    uses_z: bool = False
    correction: Correction | None = None
    takes_integral: bool = False


_NO_FACTOR = Factor("", 1.0, lambda x, w, y, z: 0.0, np.empty((1, 0)))


def _increment(draws: bool, source: Any, at: Any, lane: int, scale: float, counter: Any) -> float:
    """A lane's increment: the given one `at` this step and path, or a draw."""
    words, ready, rare, table, given = source
    if not draws:
        return given[at]
    w = scale * ready[lane]
    draw_lane(words, ready, rare, table, lane, counter)
    return w


def _take_variates(stream: Any, given: Any, step: int, first: int) -> None:
    """Put the `given` numbers for the lanes from `first` where `refill` would draw them."""
    work = stream[WORK]
    for kind in range(given.shape[0]):
        for lane in range(LANES):
            work[VARIATES[kind], lane] = given[kind, step, uint64(first + lane)]


def correction_at(correction: Any, table: int, x: float) -> float:
    """`Correction.at`, for one state and one of the tables."""
    lines, _, per_root, first = correction
    place = fourth_root(x) * per_root - first
    inside = (place >= 0) & (place < lines.shape[1])
    cell = uint32(int32(place if inside else 0.0))
    value = lines[table, cell, 0] + lines[table, cell, 1] * x
    return value if inside else math.nan


def _record(x: Any, logs: Any, lowest: float, start: float, kept: Any, row: int, at: int) -> bool:
    """Keep the lanes from `at` in a row of `kept`, and say whether their factor is finite."""
    finite = True
    for path in range(uint64(at), uint64(at + LANES)):
        kept[0, row, path] = max(x[path], lowest)
    if kept.shape[0] > 1:
        for path in range(uint64(at), uint64(at + LANES)):
            value = start * exp(logs[path])
            kept[1, row, path] = value
            finite &= (-math.inf < logs[path] <= LARGEST_EXPONENT) & (value < math.inf)
    return finite


def step_paths(
    constants: Any,
    extra: Any,
    before: Any,
    last: Any,
    x: Any,
    logs: Any,
    w_source: Any,
    z_source: Any,
    area_source: Any,
    variates: Any,
    draws: Any,
    scales: Any,
    ends: Any,
    lowest: float,
    factor: Any,
    steps: Any,
    recorded: Any,
    kept: Any,
) -> int:
    """Take a row of lanes through all the `steps`, and then the next row.

    `last` is room for the state and the increment that each lane's latest step began with. `ends`
    holds the number of steps after which each step size gives way to the next.

    It is one long function because its form decides whether the loops over lanes vectorise.
    """
    use_wide_vectors()
    done, stop, first_size = steps
    factor_start, factor_constants, correction = factor
    _, tables, _, _ = correction
    for first in range(0, x.size, LANES):
        row = 0
        size = first_size
        for step in range(done, stop):
            size += step == ends[size]
            fixed = row_as_tuple(constants, size, CONSTANTS)
            scale = scales[size]
            terms = row_as_tuple(factor_constants, size, FACTOR_CONSTANTS)
            table = tables[size] if CORRECTED else 0
            culprit = NO_STATE
            w_count = w_source[0][COUNTER]
            z_count = z_source[0][COUNTER]
            area_count = area_source[0][COUNTER]
            area_scale = AREA_SCALE * scale
            if DRAWS_VARIATES:
                refill(extra)
            else:
                _take_variates(extra, variates, step - done, first)
            for lane in range(LANES):
                path = uint64(first + lane)
                at = (step - done, path)
                start = x[path]
                w = _increment(DRAWS_W, w_source, at, lane, scale, w_count)
                area = 0.0
                if AREA >= 0:
                    area = _increment(DRAWS_AREA, area_source, at, lane, area_scale, area_count)
                arguments = drawn_for(extra, lane) + with_item(fixed, AREA, area)
                end = advance(start, w, *arguments)
                x[path] = end
                culprit = max(culprit, NO_STATE if abs(end) < math.inf else to_bits(start + 0.0))
                if FACTOR_CONSTANTS:
                    last[0, lane] = start
                    last[1, lane] = w
                if INTEGRATES:
                    note_step(draws, lane, start + end, inner_product(start, w, *arguments))
            if INTEGRATES:
                draw_integrals(draws, size, step, first)
            # The factor is measurably faster in a loop of its own.
            for lane in range(LANES if FACTOR_CONSTANTS else 0):
                path = uint64(first + lane)
                at = (step - done, path)
                start = last[0, lane]
                w = last[1, lane]
                if INTEGRATES:
                    w = integral_in(draws, lane)
                z = _increment(DRAWS_Z, z_source, at, lane, scale, z_count) if USES_Z else 0.0
                change = log_return(max(start, lowest), w, max(x[path], lowest), z, *terms)
                if CORRECTED:
                    change -= correction_at(correction, table, start)
                logs[path] += change
            if culprit != NO_STATE:
                before[:] = from_bits(culprit)
                return step
            if DRAWS_W:
                finish_row(*w_source[:4])
            if DRAWS_Z:
                finish_row(*z_source[:4])
            if AREA >= 0 and DRAWS_AREA:
                finish_row(*area_source[:4])
            if row < recorded.size and recorded[row] == step + 1:
                if not _record(x, logs, lowest, factor_start, kept, row, first):
                    return step
                row += 1
    return -1


_NOT_GIVEN = np.zeros((0, 0))
_NO_VARIATES = _NOTHING_KEPT = np.zeros((0, 0, 0))


class Increments(NamedTuple):
    """Where increments come from: `given` by step and path, or else drawn from `normals`."""

    normals: Normals
    given: Floats | None = None

    def for_kernel(self) -> tuple[Any, ...]:
        """The stream's arrays and then the given values, as `_increment` takes them."""
        given = _NOT_GIVEN if self.given is None else self.given
        return (*self.normals.state, given)


class NoiseSources(NamedTuple):
    """What drives paths: the increments of X and of the factor, and the scheme's `own` numbers.

    Those are its Lévy areas, or an array for each of its `VARIATES`. If there are none, it draws.
    `keys` are for a factor that takes the integral, and have a number for every lane.
    """

    w: Increments
    z: Increments
    own: Sequence[Floats] | Floats = ()
    keys: PathKeys | None = None


class PathStepper(Stepper):
    """Runs `step_paths`. The next of `dts` takes over after each number of steps in `changes`."""

    def __init__(
        self,
        label: str,
        scheme: SchemeLike,
        model: CIR,
        dts: Sequence[float],
        factor: Factor | None = None,
        changes: Integers = NO_STEPS,
    ) -> None:
        super().__init__(label, scheme, model, dts)
        factor = factor or _NO_FACTOR
        self.factor = factor
        self._scales = np.sqrt(self.dts)
        self._ends = np.append(changes, np.iinfo(np.int64).max)
        # numba is slow to find the type of a named tuple, and would do so on every call.
        correction = tuple(factor.correction or NO_CORRECTION)
        self._terms = (factor.start, factor.constants, correction)

    def step_paths(
        self,
        state: Floats,
        noise: NoiseSources,
        steps: range,
        recorded: Integers = NO_STEPS,
        kept: Floats = _NOTHING_KEPT,
    ) -> None:
        """Move `state`, which holds X and the factor's logarithm for whole rows of lanes.

        After each number of steps in `recorded`, their values go to the next row of `kept[0]` and
        of `kept[1]`. If there is no factor, `state` and `kept` hold only X.
        """
        w, z, own, keys = noise
        factor = self.factor
        x = state[0]
        logs = state[-1]
        given_areas = self.uses_area and len(own) > 0
        given_variates = not self.uses_area and len(own) > 0
        areas = w  # a stand-in, which a scheme without areas never reads
        if given_areas:
            areas = Increments(w.normals, own[0])
        elif self.uses_area:
            areas = Increments(w.normals.areas(self))
        draws, for_draws = self._integral_draws(keys)
        arguments = in_order_for(
            step_paths,
            last=self._scratch.last,
            x=x,
            logs=logs,
            w_source=w.for_kernel(),
            z_source=z.for_kernel(),
            area_source=areas.for_kernel(),
            variates=own if given_variates else _NO_VARIATES,
            draws=draws,
            scales=self._scales,
            ends=self._ends,
            lowest=self._lowest,
            factor=self._terms,
            steps=(steps.start, steps.stop, self._size_at(steps.start)),
            recorded=recorded,
            kept=kept,
        )
        failed = self._run(
            step_paths,
            w.normals,
            arguments,
            log_return=factor.log_return,
            FACTOR_CONSTANTS=factor.constants.shape[1],
            CORRECTED=factor.correction is not None,
            USES_Z=factor.uses_z,
            DRAWS_W=w.given is None,
            DRAWS_Z=z.given is None and factor.uses_z,
            DRAWS_AREA=not given_areas,
            DRAWS_VARIATES=not given_variates,
            **for_draws,
        )
        if failed < 0:
            return
        if np.isfinite(x).all():
            beyond = factor.correction and np.isnan(logs).any()
            cause = "X left the range of its correction" if beyond else "it overflows"
            raise NotFiniteError(
                f"scheme {self.label!r}: the {factor.name} has no value by step {failed + 1}, "
                f"because {cause}"
            )
        self._require_finite(x, done=0, failed=failed, size=self._size_at(failed))

    def _size_at(self, step: int) -> int:
        """The place among `dts` of the step that follows so many."""
        return int(self._ends.searchsorted(step, side="right"))
