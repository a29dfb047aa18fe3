"""Takes errors of measurement, be they rounding or noise, out of a series before it is fitted.

An error of variance v adds 2v to every squared move, however long the step is. So we lengthen the
steps until the errors make up no more than half of that square. Then we smooth the rates
exponentially, with the weight of a Kalman filter in its steady state. That undoes the moves'
negative correlation, and leaves them the variance of the true moves.

All moves here are those of √X, whose variance does not depend on the level.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.fitting.observations import Observations
from cirlab.fitting.residuals import residuals
from cirlab.fitting.rounding import rounding_of, tick_size

#: The chance that the model's own moves pass for noisy.
NOISE_LEVEL = 0.001

#: The errors' largest share of a squared move. Beyond it, successive roundings are correlated.
MOST_SHARE = 0.5

#: Longer steps must leave at least this many.
FEWEST_STEPS = 20

# Errors are let pass if they raise σ by less than this, or by less than half its standard error.
_LEAST_BIAS = 0.01

# A lone rate so many standard deviations out says nothing of the noise.
_SPIKE = 10


@dataclass(frozen=True)
class Measured:
    """What is fitted in place of a series.

    Attributes:
        observed: Every `stride`-th observation, counted back from the last.
        rates: Their rates, smoothed.
        stride: How many of the series' steps make one step.
        added_variance: What the errors add to the variance of the estimate of log σ.
        notes: What was done, if anything.
    """

    observed: Observations
    rates: Floats
    stride: int = 1
    added_variance: float = 0.0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Errors:
    """The variance that errors give to √X in a `series`, and its relative standard error."""

    series: Observations
    variance: float
    relative_error: float
    cause: str
    remedy: str

    def share(self, stride: int) -> float:
        """The share of a squared move over `stride` steps that is due to them."""
        roots = np.sqrt(self.series.rates)
        times = np.append(0, self.series.dts.cumsum())
        moves = roots[stride:] - roots[:-stride]
        dts = times[stride:] - times[:-stride]
        return float(np.sum(2 * self.variance / dts) / np.sum(moves**2 / dts))

    def stride(self) -> int:
        """The shortest stride that brings their share down to `MOST_SHARE`."""
        longest = max(len(self.series.dts) // FEWEST_STEPS, 1)
        for stride in np.unique(np.geomspace(1, longest, 100).round().astype(int)).tolist():
            if self.share(stride) <= MOST_SHARE:
                return int(stride)
        raise CirlabError(
            f"{self.cause.lower()}, and that hides their true moves even over the longest steps "
            f"that leave enough to fit. {self.remedy}"
        )


def without_errors(observed: Observations) -> Measured:
    """The series as it is, unless errors of measurement would inflate σ."""
    errors = _rounding(observed)
    noise = _noise(observed, errors.share(stride=1))
    if noise is not None and noise.variance > errors.variance:
        errors = noise
    # The errors raise log σ by half their share, and its standard error is 1/√(2n).
    bias = errors.share(stride=1) / 2
    if bias < max(_LEAST_BIAS, 0.5 / math.sqrt(2 * len(observed.dts))):
        return Measured(observed, observed.rates)

    stride = errors.stride()
    share = errors.share(stride)
    sparse = observed.every(stride)
    # σ² is what remains of the squared moves, so its relative error grows by 1/(1 − share).
    # The share that we take out has an error too.
    from_lost_signal = (1 / (1 - share) ** 2 - 1) / (2 * len(sparse.dts))
    from_unsure_size = (share * errors.relative_error / (2 * (1 - share))) ** 2
    fitted = "all rates" if stride == 1 else f"one rate in {stride} ({len(sparse.rates)} in all)"
    note = (
        f"{errors.cause}, which would make α and σ too high. So the fit is of {fitted}, smoothed "
        f"to take out the {share:.0%} of each squared move that is due to that."
    )
    return Measured(
        observed=sparse,
        rates=_smoothed(sparse, share),
        stride=stride,
        added_variance=from_lost_signal + from_unsure_size,
        notes=(note,),
    )


def _rounding(observed: Observations) -> _Errors:
    """The errors of rounding. Their variance is 0 if the rates show none."""
    tick = rounding_of(observed.rates, observed.dts)
    return _Errors(
        series=observed,
        # A rounding error has the variance tick²/12, and the root's slope is 1/(2√X).
        variance=float(np.mean(tick**2 / 12 / (4 * observed.rates))),
        relative_error=0.0,
        cause=f"The rates are rounded to {tick:.2g}",
        remedy="Use more decimals, or a longer series",
    )


def _noise(observed: Observations, rounding_share: float) -> _Errors | None:
    """Independent errors, if each move undoes more of the one before than rounding explains."""
    moves = np.diff(np.sqrt(observed.rates))
    if moves[1:] @ moves[:-1] >= 0:
        return None  # which spares most market rates the regression
    trimmed = residuals(observed.rates, observed.dts, tick_size(observed.rates))
    if trimmed is None:
        return None
    correlation, error = trimmed.correlation()
    if correlation + rounding_share / 2 > special.ndtri(NOISE_LEVEL) * error:
        return None

    # One day of crisis would pass for noise on every day.
    spikes = [each.index for each in trimmed.outliers if each.score > _SPIKE and not each.lasting]
    calm = observed.without(spikes)
    samples = _samples_of_noise_variance(np.sqrt(calm.rates))
    standard_error = samples.std() / math.sqrt(len(samples))
    return _Errors(
        series=calm,
        variance=float(samples.mean()),
        relative_error=float(standard_error / samples.mean()),
        cause="The rates are measured with noise",
        remedy="Use a longer series, and check that the rows do not mix two series",
    )


def _samples_of_noise_variance(roots: Floats) -> Floats:
    """Numbers whose mean is that variance: minus the products of successive surprises."""
    centred = roots - roots.mean()
    # Noise lowers every autocorrelation by one factor, so their ratio is still e^(−αΔ).
    memory = (centred[2:] @ centred[:-2]) / (centred[1:] @ centred[:-1])
    # A shorter memory leaves nothing over longer steps, so the fit is refused in any case.
    memory = np.clip(memory, 0.5, 1)
    surprises = centred[1:] - memory * centred[:-1]
    samples: Floats = -surprises[1:] * surprises[:-1] / memory
    return samples


def _smoothed(observed: Observations, share: float) -> Floats:
    """Each rate, averaged with the smoothed one before it."""
    # Successive moves have the correlation −share/2, as in a moving average with this weight.
    usual_weight = share / (1 + math.sqrt(1 - share**2))
    # A rate says less of the next one across a gap.
    weights = usual_weight ** (observed.dts / np.median(observed.dts))
    rates = observed.rates.copy()
    for index, weight in enumerate(weights):
        rates[index + 1] += weight * (rates[index] - rates[index + 1])
    return rates
