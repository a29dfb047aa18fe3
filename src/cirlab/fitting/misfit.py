"""The signs that a series is not one that the model would give."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.base.formatting import listed
from cirlab.fitting.observations import Observations
from cirlab.fitting.residuals import Mask, Outlier, Residuals, residuals
from cirlab.fitting.rounding import is_stale, tick_size

#: The chance that the model's own moves pass for smooth.
CORRELATION_LEVEL = 0.001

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
    stale = is_stale(rates, dts)
    # Beside steps in which nothing happens, every change would be an outlier.
    usable = changed if stale else None
    trimmed = residuals(rates, dts, tick, usable)
    findings = []
    if trimmed is not None and trimmed.outliers:
        findings.append(_outliers(observed, trimmed))
    if stale:
        return [*findings, Misfit(_stale_warning(observed, changed))]
    if trimmed is None:
        return findings

    smooth = _smoothness(trimmed)
    if not smooth and changed.mean() < 0.5:
        smooth = _smoothness_over_longer_steps(observed, tick, changed)
    return [*findings, smooth] if smooth else findings


def _stale_warning(observed: Observations, changed: Mask) -> str:
    largest = int(np.abs(np.diff(observed.rates)).argmax()) + 1
    return (
        f"{_MISFIT}: the rate is unchanged in {(~changed).sum()} of its {len(changed)} steps, as a "
        "policy rate is. Its largest change is at "
        f"{observed.described(largest, lasting=True)}. Use a market rate, or dates further apart."
    )


def _outliers(observed: Observations, trimmed: Residuals) -> Misfit:
    """The finding on the outliers. It is only a note if all are usual, and none is X₀."""
    count = len(trimmed.outliers)
    worst = trimmed.outliers[:MOST_NAMED]
    named = listed([observed.described(outlier.index, outlier.lasting) for outlier in worst])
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


def _smoothness(trimmed: Residuals) -> Misfit | None:
    """A finding if each move tends to continue the one before."""
    correlation, error = trimmed.correlation()
    if correlation <= max(-special.ndtri(CORRELATION_LEVEL) * error, LEAST_CORRELATION):
        return None
    aside = "outliers aside, " if trimmed.outliers else ""
    measured = f"{aside}its successive moves have a correlation of {correlation:.2f}"
    if correlation > _USUAL_CORRELATION:
        return Misfit(
            f"{_MISFIT}: {measured}. Smooth curves and interpolated values are like that, and "
            "their σ is too low for long horizons."
        )
    return Misfit(
        f"The series is smoother than the model: {measured}. Averages and rates that adjust "
        "slowly are like that, and their σ is too low for long horizons.",
        is_usual=True,
    )


def _smoothness_over_longer_steps(
    observed: Observations, tick: float, changed: Mask
) -> Misfit | None:
    """`_smoothness`, for dates far enough apart that rounding cannot hide a smooth curve."""
    # A longer step holds about four changes of the rate.
    sparse = observed.every(math.ceil(4 / changed.mean()))
    trimmed = residuals(sparse.rates, sparse.dts, tick)
    return None if trimmed is None else _smoothness(trimmed)
