"""Whether a scheme solves the model's equation at all.

As the step Δ shrinks, a move from x must have the mean α(μ − x)Δ and the variance σ²xΔ. A lost
Itô term or a wrong factor breaks that, and then no step is short enough.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotApplicableError, NotFiniteError
from cirlab.model import CIR
from cirlab.schemes.base import Scheme, is_built_in

#: A drift or a variance may be off by this share of the model's.
TOLERANCE = 1e-3

# The states to step from, as multiples of μ. Near zero, a sound scheme may truncate.
_STATES = (1, 1 / 4, 4)

# The steps to try, as shares of the time in which the state changes by about its own size.
_STEP_SHARES = 16.0 ** -np.arange(1, 9)

# Noise that does not follow the increment cannot be taken out, so it needs many more moves.
_MOVES = 2**13
_NOISY_MOVES = 2**20
# A gap's margin allows this many standard errors for the noise.
_STANDARD_ERRORS = 7
# A step may round at the size of the state, and a careless one does so many times.
_ROUNDING = 100 * math.ulp(1.0)

# A gap stays if it keeps this share of its size when the step is 16 times shorter.
_STAYS = 0.75

# A smooth step's correlation with w tends to 1. That of three-point noise is 0.87.
_FOLLOWS_W = 0.95
_OPPOSES_W = -0.5


@dataclass(frozen=True)
class _Gap:
    """A measured rate against the model's. `margin` bounds its noise and its rounding."""

    measured: float
    exact: float
    margin: float
    allowed: float

    @property
    def size(self) -> float:
        return abs(self.measured - self.exact)

    @property
    def is_clear(self) -> bool:
        return self.size - self.margin > self.allowed


@dataclass(frozen=True)
class _Moves:
    """What many steps of one size from one state show."""

    drift: _Gap
    variance: _Gap
    correlation_with_w: float

    @property
    def follows_w(self) -> bool:
        return abs(self.correlation_with_w) > _FOLLOWS_W

    @property
    def opposes_w(self) -> bool:
        return self.correlation_with_w < _OPPOSES_W


def inconsistency(scheme: Scheme, model: CIR) -> str:
    """How a user's scheme departs from the model's equation, or "" if it is not seen to.

    The built-in schemes are held to the same check by the tests, so that no run waits for it.
    """
    return "" if is_built_in(scheme) else measured_inconsistency(scheme.with_equal_steps(), model)


def another_equation(label: str, how: str) -> str:
    """The sentence with which every result names an inconsistent scheme."""
    return f"{label} solves another equation than the model's: {how}."


def measured_inconsistency(scheme: Scheme, model: CIR) -> str:
    """`inconsistency`, for any scheme."""
    for multiple in _STATES:
        x = multiple * model.mu
        by_step = list(_at_shorter_steps(scheme, model, x))
        place = f"over a very short step from x = {x:.3g}"
        if gap := _lasting([moves.variance for moves in by_step]):
            return f"{place}, its variance is {gap.measured / gap.exact:.4g} times σ²xΔ"
        if gap := _lasting([moves.drift for moves in by_step]):
            drift = gap.measured if abs(gap.measured) > gap.margin else 0
            return f"{place}, its drift is {drift:.4g}, and α(μ − x) is {gap.exact:.4g}"
        if by_step and by_step[-1].opposes_w and not scheme.draws_its_own:
            return f"{place}, its noise has the opposite sign to the increment w"
    return ""


def _at_shorter_steps(scheme: Scheme, model: CIR, x: float) -> Iterator[_Moves]:
    """The moves at ever shorter steps, for as long as they differ from the model's."""
    fastest_rate = max(model.alpha, model.sigma**2 / x, model.alpha * model.mu / x)
    count = _MOVES
    for dt in _STEP_SHARES / fastest_rate:
        try:
            moves = _measure(scheme, model, x=x, dt=dt, count=count)
            if count == _MOVES and not moves.follows_w:
                count = _NOISY_MOVES
                moves = _measure(scheme, model, x=x, dt=dt, count=count)
        except (NotFiniteError, NotApplicableError):
            continue  # a shorter step may serve
        except Exception:
            return  # a user's code may raise anything, and the experiment itself will report it
        yield moves
        if not (moves.drift.is_clear or moves.variance.is_clear):
            return


def _lasting(gaps: Sequence[_Gap]) -> _Gap | None:
    """The last clear gap, unless it is shrinking with the step. `gaps` start from the longest."""
    clear = [index for index, gap in enumerate(gaps) if gap.is_clear]
    if not clear or clear[-1] == 0:
        return None
    before, last, *later = gaps[clear[-1] - 1 :]
    shrinks = last.size < _STAYS * before.size
    shrinks_later = any(gap.size + gap.margin < _STAYS * last.size for gap in later)
    return None if shrinks or shrinks_later else last


def _measure(scheme: Scheme, model: CIR, x: float, dt: float, count: int) -> _Moves:
    """Take one step of size `dt` from `x`, `count` times, and compare the moves with the model."""
    rng = np.random.default_rng(0)
    normals = rng.standard_normal(count)
    ends = scheme.step(model, x, math.sqrt(dt) * normals, dt, rng)
    moves = np.maximum(ends, scheme.lowest_report) - x
    mean, mean_error = _controlled_mean(moves, normals)
    variance, variance_error = _controlled_mean((moves - mean) ** 2, normals)

    rounding = _ROUNDING / (model.alpha * dt)
    drift_size = model.alpha * (model.mu + x)
    exact_variance = model.sigma**2 * x
    covariance = float(np.mean((moves - mean) * normals))
    return _Moves(
        drift=_Gap(
            measured=mean / dt,
            exact=model.alpha * (model.mu - x),
            margin=_STANDARD_ERRORS * mean_error / dt + rounding * drift_size,
            allowed=TOLERANCE * drift_size,
        ),
        variance=_Gap(
            measured=variance / dt,
            exact=exact_variance,
            margin=_STANDARD_ERRORS * variance_error / dt + rounding * exact_variance,
            allowed=TOLERANCE * exact_variance,
        ),
        correlation_with_w=covariance / math.sqrt(variance) if variance > 0 else 1.0,
    )


def _controlled_mean(values: Floats, normals: Floats) -> tuple[float, float]:
    """The mean and its standard error, with z and z² − 1 as control variates.

    Those two explain nearly all of a short step that is smooth in its increment.
    """
    basis = np.stack([np.ones_like(normals), normals, normals**2 - 1])
    weights = np.linalg.solve(basis @ basis.T, basis @ values)
    residuals = values - weights @ basis
    standard_error = residuals.std() / math.sqrt(len(values))
    # The controls have the mean 0, which leaves the weight on the constant.
    return float(weights[0]), float(standard_error)
