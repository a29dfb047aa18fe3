"""The slope of an error against the step size, and the one rule for when it can be trusted.

Step sizes run from the longest to the shortest. An error is NaN where a scheme did not run.
"""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.formatting import with_error
from cirlab.results.status import (
    CHANGES_SIGN,
    COARSE_REFERENCE,
    NOT_CONVERGING,
    NOT_RESOLVED,
    SOUND,
    UNSTEADY,
    Result,
)

#: A value counts as seen when it is this many of its own errors from zero.
RESOLVED = 3.0

#: Each error must be this many times the reference's own. The slope is then right to about 0.1.
ABOVE_REFERENCE = 3

WITHIN_NOISE = "an error is too near zero to be measured"
_FEW_STEPS = "a slope needs two step sizes"

#: These notes share one status, so a legend gives them in these words.
BRIEFLY = {WITHIN_NOISE: "within noise", _FEW_STEPS: "one step size"}

# At a smaller slope, 16 times the steps take off under 6% of the error.
_LEAST_SLOPE = 0.02
# A slope that is not clearly above that, and is surely below this, shows no convergence.
_FLAT_SLOPE = 0.1


def sampled_order(
    dts: Floats, errors: Floats, covariance: Floats, reference_error: float = 0.0
) -> Result:
    """The slope of sampled errors. They share paths, so its error comes from their covariance."""
    ran = np.isfinite(errors)
    dts = dts[ran]
    errors = errors[ran]
    covariance = covariance[np.ix_(ran, ran)]
    slope = slope_error = math.nan
    if len(errors) > 1 and errors.all():
        weights = _weights(dts)
        gradient = weights / errors
        slope = _slope(weights, errors)
        variance = (np.outer(gradient, gradient) * covariance).sum()
        slope_error = math.sqrt(max(variance, 0))
    widths = np.sqrt(covariance.diagonal())
    return _judged(Result(slope, slope_error), errors, widths, reference_error)


def noise_free_order(dts: Floats, errors: Floats, widths: Floats) -> Result:
    """The slope of errors by quadrature, each of which may be off by its width."""
    ran = np.isfinite(errors)
    dts = dts[ran]
    errors = errors[ran]
    widths = widths[ran]
    slope = slope_error = math.nan
    if len(errors) > 1 and (np.abs(errors) > widths).all():
        weights = _weights(dts)
        slope = _slope(weights, errors)
        slope_error = float((np.abs(weights) * widths / (np.abs(errors) - widths)).sum())
    return _judged(Result(slope, slope_error), errors, widths, reference_error=0.0)


def _weights(dts: Floats) -> Floats:
    """The weights that turn values into their least-squares slope on log Δ."""
    logs = np.array([math.log(dt) for dt in dts])
    centred = logs - logs.mean()
    weights: Floats = centred / (centred**2).sum()
    return weights


def _slope(weights: Floats, errors: Floats) -> float:
    log_errors = [math.log(abs(error)) for error in errors]
    return float((weights * log_errors).sum())


def _judged(fit: Result, errors: Floats, widths: Floats, reference_error: float) -> Result:
    """`fit` with its status. Through a change of sign there is no slope at all.

    `widths` say how far each of the `errors` may be off.
    """

    def marked(status: str, note: str = "") -> Result:
        return fit._replace(status=status, note=note)

    sizes = np.abs(errors)
    is_clear = sizes > RESOLVED * widths
    if len(errors) < 2:
        return marked(NOT_RESOLVED, _FEW_STEPS)
    if len(set(np.sign(errors[is_clear]))) > 1:
        return Result(status=CHANGES_SIGN, note="the error changes sign, so it has no slope")
    if not is_clear.all():
        return marked(NOT_RESOLVED, WITHIN_NOISE)
    if sizes.min() < ABOVE_REFERENCE * reference_error:
        return marked(COARSE_REFERENCE, "the reference's own error is not small beside an error")

    margin = RESOLVED * fit.error
    if fit.value - margin <= _LEAST_SLOPE:
        slope = with_error(fit.value, fit.error)
        note = f"the error does not clearly shrink with the step: its slope is {slope}"
        is_flat = fit.value + margin < _FLAT_SLOPE
        return marked(NOT_CONVERGING if is_flat else NOT_RESOLVED, note)
    if (np.diff(sizes) > RESOLVED * (widths[1:] + widths[:-1])).any():
        return marked(UNSTEADY, "the error grows between two of the step sizes")
    return marked(SOUND)
