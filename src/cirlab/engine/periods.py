"""The loop behind a payoff on fixings, where every scheme and step size has the same noise.

It moves X and one factor, which is a price or a discount. Given the path of X, the factor's log
return over a period is normal. So the loop sums its mean and its variance over the period's steps,
and one normal then serves the whole period.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, Integers, aligned
from cirlab.base.errors import NotFiniteError
from cirlab.engine.integrals import chunk_keys, draw_integrals, integral_in, note_step
from cirlab.engine.intrinsics import from_bits, row_as_tuple, to_bits, use_wide_vectors, with_item
from cirlab.engine.kernels import AREA, CONSTANTS, NO_STATE, advance, drawn_for, refill
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.paths import NO_CORRECTION, Correction, correction_at
from cirlab.engine.special import exp
from cirlab.engine.stepper import SchemeLike, Stepper, in_order_for
from cirlab.model import CIR

# Like `advance`, these are replaced at compile time. They are the factor's step, the number of its
# constants, and whether it has a correction.
log_moments: Any = None
LOG_CONSTANTS = 0
CORRECTED = False
# These two are replaced if ∫X dt is drawn. The function is that of the scheme `exact`.
INTEGRATES = False
inner_product: Any = None

# The rows of the working array. Each holds a number for every lane.
_X, _START, _W, _MEAN, _VARIANCE, _LOG = _ROWS = range(6)

# A factor that has moved 10¹⁰⁰-fold has exploded. Below that, no payoff need overflow.
_LARGEST_LOG = 230.0
# What the kernel returns then.
_EXPLODED = -2


class PeriodNoise(NamedTuple):
    """What drives a chunk of paths. The arrays are by row of lanes, then time or period, and lane.

    `brownian` holds W at each time, and `integrals` holds ∫W dt for the Lévy areas. `z` has a
    standard normal for each period. A scheme's own numbers are drawn beside `normals`.
    """

    normals: Normals
    brownian: Floats
    integrals: Floats
    z: Floats


class PeriodFactor(NamedTuple):
    """How a factor moves from `start`. The arrays, and the tables of `correction`, are by period.

    `log_moments(x, w, y, ...)` gives the mean and the variance of one step's log return. It gets
    the reported values before and after the step, the increment, and a row of `constants`.
    With `takes_integral`, it gets ∫X dt in place of w. Only exact steps can give that.
    """

    name: str
    start: float
    log_moments: Callable[..., tuple[float, float]]
    constants: Floats
    drifts: Floats
    correction: Correction | None = None
    takes_integral: bool = False


def step_periods(
    constants: Any,
    extra: Any,
    before: Any,
    work: Any,
    noise: Any,
    draws: Any,
    grid: Any,
    x0: float,
    lowest: float,
    terms_of_factor: Any,
    values: Any,
    factors: Any,
) -> int:
    """Take each row of lanes through all the periods. X and the factor go by fixing and path.

    `stops` counts the steps to each fixing, and `places` says which of the noise's times each step
    ends at. It is one long function because only a kernel itself can name the scheme's functions.
    """
    use_wide_vectors()
    brownian, integrals, z = noise
    dts, stops, places = grid
    initial, log_constants, drifts, correction = terms_of_factor
    _, tables, _, _ = correction
    for row in range(z.shape[0]):
        for lane in range(LANES):
            work[_X, lane] = x0
            work[_LOG, lane] = 0.0
            values[0, uint64(row * LANES + lane)] = x0
            factors[0, uint64(row * LANES + lane)] = initial
        for period in range(dts.size):
            fixed = row_as_tuple(constants, period, CONSTANTS)
            terms = row_as_tuple(log_constants, period, LOG_CONSTANTS)
            table = tables[period] if CORRECTED else 0
            per_dt = 1 / dts[period]
            for lane in range(LANES):
                work[_MEAN, lane] = drifts[period]
                work[_VARIANCE, lane] = 0.0

            for step in range(stops[period], stops[period + 1]):
                early = uint64(places[step])
                late = uint64(places[step + 1])
                culprit = NO_STATE
                refill(extra)
                for lane in range(LANES):
                    start = work[_X, lane]
                    w = brownian[row, late, lane] - brownian[row, early, lane]
                    area = 0.0
                    if AREA >= 0:
                        integral = integrals[row, late, lane] - integrals[row, early, lane]
                        area = integral * per_dt - brownian[row, early, lane] - 0.5 * w
                    arguments = drawn_for(extra, lane) + with_item(fixed, AREA, area)
                    end = advance(start, w, *arguments)
                    work[_X, lane] = end
                    work[_START, lane] = start
                    work[_W, lane] = w
                    is_finite = abs(end) < math.inf
                    culprit = max(culprit, NO_STATE if is_finite else to_bits(start + 0.0))
                    if INTEGRATES:
                        note_step(draws, lane, start + end, inner_product(start, w, *arguments))
                if culprit != NO_STATE:
                    before[:] = from_bits(culprit)
                    return step
                if INTEGRATES:
                    draw_integrals(draws, period, step, row * LANES)
                for lane in range(LANES):
                    start = work[_START, lane]
                    w = work[_W, lane]
                    if INTEGRATES:
                        w = integral_in(draws, lane)
                    y = max(work[_X, lane], lowest)
                    mean, variance = log_moments(max(start, lowest), w, y, *terms)
                    if CORRECTED:
                        mean -= correction_at(correction, table, start)
                    work[_MEAN, lane] += mean
                    work[_VARIANCE, lane] += variance

            is_sound = True
            for lane in range(LANES):
                own_noise = math.sqrt(work[_VARIANCE, lane]) * z[row, period, lane]
                log = work[_LOG, lane] + work[_MEAN, lane] + own_noise
                work[_LOG, lane] = log
                values[period + 1, uint64(row * LANES + lane)] = max(work[_X, lane], lowest)
                factors[period + 1, uint64(row * LANES + lane)] = initial * exp(log)
                is_sound &= abs(log) < _LARGEST_LOG
            if not is_sound:
                return _EXPLODED
    return -1


class PeriodStepper(Stepper):
    """Runs `step_periods`. Period j has `cuts[j]` steps of the size `dts[j]`.

    `places` says where time 0 and the end of each step are among the times of the noise.
    """

    def __init__(
        self,
        label: str,
        scheme: SchemeLike,
        model: CIR,
        dts: Sequence[float],
        cuts: Integers,
        places: Integers,
        factor: PeriodFactor,
    ) -> None:
        super().__init__(label, scheme, model, dts)
        self._factor = factor
        self._stops = np.append(0, np.cumsum(cuts))
        self._grid = (np.array(self.dts), self._stops, places)
        correction = tuple(factor.correction or NO_CORRECTION)
        self._terms = (factor.start, factor.constants, factor.drifts, correction)

    def at_fixings(self, noise: PeriodNoise, paths: int) -> tuple[Floats, Floats]:
        """X and the factor on the first `paths`. A row holds today, and then each fixing."""
        factor = self._factor
        rows, periods, _ = noise.z.shape
        values, factors = np.empty((2, periods + 1, rows * LANES))
        work = aligned(len(_ROWS), LANES)
        keys = chunk_keys(noise.normals, rows * LANES) if factor.takes_integral else None
        draws, for_draws = self._integral_draws(keys)
        arguments = in_order_for(
            step_periods,
            work=work,
            noise=(noise.brownian, noise.integrals, noise.z),
            draws=draws,
            grid=self._grid,
            x0=self.model.x0,
            lowest=self._lowest,
            terms_of_factor=self._terms,
            values=values,
            factors=factors,
        )
        failed = self._run(
            step_periods,
            noise.normals,
            arguments,
            log_moments=factor.log_moments,
            LOG_CONSTANTS=factor.constants.shape[1],
            CORRECTED=factor.correction is not None,
            **for_draws,
        )
        if failed == _EXPLODED:
            beyond = factor.correction and np.isnan(work[_LOG]).any()
            cause = "X left the range of its correction" if beyond else "it explodes"
            raise NotFiniteError(
                f"scheme {self.label!r}: the {factor.name} has no value, because {cause}"
            )
        period = int(self._stops.searchsorted(failed, side="right")) - 1
        self._require_finite(work[_X], done=0, failed=failed, size=period)
        return values[:, :paths].T, factors[:, :paths].T
