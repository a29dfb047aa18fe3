"""The signs that a series is not one that the model would give."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.base.formatting import Z95, listed
from cirlab.fitting.observations import Observations
from cirlab.fitting.residuals import Mask, Outlier, Residuals, residuals
from cirlab.fitting.rounding import BASIS_POINT, expected_changes, rounding_share, tick_size

#: The chance that the model's own moves pass for correlated.
CORRELATION_LEVEL = 0.002

#: A weaker correlation changes the variance over many steps by less than a third.
LEAST_CORRELATION = 0.15

#: The outliers that are named.
MOST_NAMED = 5

# Sound market rates reach these. Beyond one of them, the data or the fit are in doubt.
_USUAL_SCORE = 10
_USUAL_RATIO_TO_NEIGHBOURS = 2
_USUAL_JUMP_FACTOR = 4
_USUAL_CORRELATION = 0.5

_MISFIT = "The model does not describe this series"


@dataclass(frozen=True)
class Misfit:
    """One finding. It `is_usual` if most market rates show as much, and is then only a note."""

    text: str
    is_usual: bool = False


def misfits(observed: Observations) -> list[Misfit]:
    """What the residuals say against the data, or against the model."""
    rates = observed.rates
    dts = observed.dts
    tick = tick_size(rates)
    changed = np.diff(rates) != 0
    stale = _is_stale(rates, dts, tick)
    # Beside steps in which nothing happens, every change would be an outlier.
    usable = changed if stale else np.ones_like(changed)
    trimmed = residuals(rates, dts, tick, usable)
    findings = []
    if trimmed is not None and trimmed.outliers:
        findings.append(_outliers(observed, trimmed))
    if stale:
        return [*findings, Misfit(_stale_warning(observed, changed))]
    if trimmed is None:
        return findings

    correlated = _correlation(trimmed, rates, dts, tick)
    if not correlated and changed.mean() < 0.5:
        correlated = _correlation_over_longer_steps(rates, dts, tick, changed)
    if correlated:
        findings.append(correlated)
    elif coarsely_rounded := _rounding(rates, dts, tick, changed):
        findings.append(coarsely_rounded)
    return findings


def _is_stale(rates: Floats, dts: Floats, tick: float) -> bool:
    """Whether the rate changes less than half as often as a rounded diffusion would."""
    changes = int(np.count_nonzero(np.diff(rates)))
    if 2 * changes >= len(dts):
        return False  # no diffusion changes more often than in every step
    # A tick above a basis point may be the size of a central bank's decisions, and not rounding.
    return 2 * changes < expected_changes(rates, dts, min(tick, BASIS_POINT))


def _stale_warning(observed: Observations, changed: Mask) -> str:
    largest = int(np.abs(np.diff(observed.rates)).argmax()) + 1
    return (
        f"{_MISFIT}: the rate is unchanged in {(~changed).sum()} of its {len(changed)} steps, as a "
        "policy rate or a coarsely rounded one is. Its largest change is at "
        f"{_described(observed, largest, lasting=True)}. Use a market rate, or dates further apart."
    )


def _rounding(rates: Floats, dts: Floats, tick: float, changed: Mask) -> Misfit | None:
    """A warning if rounding raises σ by over 5%, and out of its interval."""
    sigma = math.sqrt(np.mean(np.diff(rates) ** 2 / (rates[:-1] * dts)))
    excess = rounding_share(rates, dts, tick, sigma) / 2
    half_width = Z95 / math.sqrt(2 * len(dts))
    # Such rounding hides over a quarter of the moves. If few are hidden, the tick is no real one.
    if excess <= max(half_width, 0.05) or changed.mean() > 0.9:
        return None
    return Misfit(
        f"The rates are rounded to {tick:.2g}, which is coarse beside their moves. That makes α "
        "and σ too high, by more than σ's interval allows. Use more decimals, or dates further "
        "apart."
    )


def _outliers(observed: Observations, trimmed: Residuals) -> Misfit:
    """The finding on the outliers. It is only a note if all are usual, and none is X₀."""
    count = len(trimmed.outliers)
    worst = trimmed.outliers[:MOST_NAMED]
    named = listed([_described(observed, outlier.index, outlier.lasting) for outlier in worst])
    if count == 1:
        opening = f"One rate is an outlier: {named}. Without it,"
    else:
        which = f", and the {MOST_NAMED} worst are" if count > MOST_NAMED else ":"
        opening = f"{count} rates are outliers{which} {named}. Without them,"
    effect = f"{opening} σ would be about {trimmed.sigma:.2g}."

    last = len(observed.rates) - 1
    last_is_outlier = any(outlier.index == last for outlier in trimmed.outliers)
    consequence = "larger moves than the model allows, and the intervals are too narrow."
    if last_is_outlier:
        effect += (
            f" The last rate ({observed.place(last)}) is an outlier, and it is the model's X₀."
        )
    elif all(_is_usual(observed.rates, outlier) for outlier in trimmed.outliers):
        return Misfit(f"{effect} Like most market rates, these have {consequence}", is_usual=True)
    advice = "Look for a slip or a change of unit."
    return Misfit(f"{effect} {advice} If the data are right, they have {consequence}")


def _is_usual(rates: Floats, outlier: Outlier) -> bool:
    """Whether it is more like a market's large move than a slip."""
    if outlier.score > _USUAL_SCORE:
        return False
    index = outlier.index
    if outlier.lasting:
        low, high = np.sort(rates[index - 1 : index + 1])
        # A rate that is already far below its usual level may well fall by any factor.
        return bool(high < _USUAL_JUMP_FACTOR * low or high < np.median(rates) / 3)
    neighbours = [near for near in (index - 1, index + 1) if 0 <= near < len(rates)]
    log_ratio = math.log(rates[index]) - np.log(rates[neighbours]).mean()
    return bool(abs(log_ratio) < math.log(_USUAL_RATIO_TO_NEIGHBOURS))


def _described(observed: Observations, index: int, lasting: bool) -> str:
    """A rate's date or row, and its value beside its neighbours'. A `lasting` one is a jump."""
    rates = observed.rates
    if lasting:
        how = f"a jump from {rates[index - 1]:.4g} to {rates[index]:.4g}"
    elif index == 0:
        how = f"{rates[0]:.4g} before {rates[1]:.4g}"
    elif index == len(rates) - 1:
        how = f"{rates[-1]:.4g} after {rates[-2]:.4g}"
    else:
        how = f"{rates[index]:.4g} between {rates[index - 1]:.4g} and {rates[index + 1]:.4g}"
    return f"{observed.place(index)} ({how})"


def _correlation(trimmed: Residuals, rates: Floats, dts: Floats, tick: float) -> Misfit | None:
    """A finding if each residual foretells the next."""
    moves = trimmed.standardised
    products = moves[1:] * moves[:-1]
    correlation = products.sum() / (moves**2).sum()
    # This standard error holds even if the volatility changes.
    error = math.sqrt((products**2).sum()) / (moves**2).sum()
    limit = max(-special.ndtri(CORRELATION_LEVEL / 2) * error, LEAST_CORRELATION)
    aside = "outliers aside, " if trimmed.outliers else ""
    measured = f"{aside}its successive moves have a correlation of {correlation:.2f}"
    if correlation > max(limit, _USUAL_CORRELATION):
        return Misfit(
            f"{_MISFIT}: {measured}. Smooth curves and interpolated values are like that, and "
            "their σ is too low for long horizons."
        )
    if correlation > limit:
        return Misfit(
            f"The series is smoother than the model: {measured}. Averages and rates that adjust "
            "slowly are like that, and their σ is too low for long horizons.",
            is_usual=True,
        )
    # The next move undoes an error of rounding, which is no fault of the model.
    from_rounding = -rounding_share(rates, dts, tick, trimmed.sigma) / 2
    if correlation < from_rounding - limit:
        return Misfit(
            f"{_MISFIT}: {measured}. Noise in the measurements does that, and so does a mix of "
            "two series. It makes α and σ too high."
        )
    return None


def _correlation_over_longer_steps(
    rates: Floats, dts: Floats, tick: float, changed: Mask
) -> Misfit | None:
    """`_correlation`, for dates far enough apart that rounding cannot hide a smooth curve."""
    # A longer step holds about four changes of the rate.
    stride = math.ceil(4 / changed.mean())
    starts = np.arange(0, len(dts), stride)
    sparse_rates = np.append(rates[starts], rates[-1])
    long_dts = np.add.reduceat(dts, starts)
    trimmed = residuals(sparse_rates, long_dts, tick, usable=np.ones(len(long_dts), bool))
    if trimmed is None:
        return None
    return _correlation(trimmed, sparse_rates, long_dts, tick)
