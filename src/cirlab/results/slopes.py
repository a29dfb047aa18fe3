"""The slope of an error against the step size, and the one rule for when it can be trusted.

Step sizes run from the longest to the shortest. An error is NaN where a scheme did not run.
"""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.base.estimate import Estimate, Status, missing
from cirlab.base.formatting import with_error

#: A value counts as seen when it is this many of its own errors from zero.
RESOLVED = 3.0

#: Each error must be this many times the reference's own. The slope is then right to about 0.1.
ABOVE_REFERENCE = 3

# At a smaller slope, 16 times the steps take off under 6% of the error.
_LEAST_SLOPE = 0.02
# A slope that is not clearly above that, and is surely below this, shows an error that stays.
_FLAT_SLOPE = 0.1
# An order is quoted to about this much, so a last slope that is further from it must be told.
_BEND = 0.1

#: Rare paths carry much of an error when δ is small, and a small sample misses them.
FEW_PATHS = f"it takes {LEAST_PATHS:,} paths to trust a standard error"


def sampled_order(
    dts: Floats, errors: Floats, covariance: Floats, paths: int, reference_error: float = 0.0
) -> Estimate:
    """The slope of errors that were sampled on so many `paths`."""
    ran = np.isfinite(errors)
    dts = dts[ran]
    errors = errors[ran]
    covariance = covariance[np.ix_(ran, ran)]
    fit = _sampled_slope(dts, errors, covariance)
    last = _sampled_slope(dts[-2:], errors[-2:], covariance[-2:, -2:])
    order = _judged(fit, last, errors, np.sqrt(covariance.diagonal()), reference_error)
    if paths < LEAST_PATHS:
        return order.marked(Status.NOT_RESOLVED, FEW_PATHS)
    return order


def noise_free_order(dts: Floats, errors: Floats, widths: Floats) -> Estimate:
    """The slope of errors by quadrature, each of which may be off by its width."""
    ran = np.isfinite(errors)
    dts = dts[ran]
    errors = errors[ran]
    widths = widths[ran]
    fit = _noise_free_slope(dts, errors, widths)
    last = _noise_free_slope(dts[-2:], errors[-2:], widths[-2:])
    return _judged(fit, last, errors, widths, reference_error=0.0)


def _sampled_slope(dts: Floats, errors: Floats, covariance: Floats) -> Estimate:
    """The errors share their paths, so the slope's error comes from their covariance."""
    if len(errors) < 2 or not errors.all():
        return Estimate()
    weights = _weights(dts)
    gradient = weights / errors
    variance = (np.outer(gradient, gradient) * covariance).sum()
    return Estimate.sampled(_slope(weights, errors), math.sqrt(max(variance, 0)))


def _noise_free_slope(dts: Floats, errors: Floats, widths: Floats) -> Estimate:
    if len(errors) < 2 or not (np.abs(errors) > widths).all():
        return Estimate()
    weights = _weights(dts)
    bound = (np.abs(weights) * widths / (np.abs(errors) - widths)).sum()
    return Estimate(_slope(weights, errors), float(bound))


def _weights(dts: Floats) -> Floats:
    """The weights that turn values into their least-squares slope on log Δ."""
    logs = np.array([math.log(dt) for dt in dts])
    centred = logs - logs.mean()
    weights: Floats = centred / (centred**2).sum()
    return weights


def _slope(weights: Floats, errors: Floats) -> float:
    log_errors = [math.log(abs(error)) for error in errors]
    return float((weights * log_errors).sum())


def _judged(
    fit: Estimate, last: Estimate, errors: Floats, widths: Floats, reference_error: float
) -> Estimate:
    """`fit` with its status. Through a change of sign there is no slope at all.

    `last` is the slope of the two shortest steps. `widths` say how far each error may be off.
    """
    sizes = np.abs(errors)
    is_clear = sizes > RESOLVED * widths
    if len(errors) < 2:
        return fit.marked(Status.NOT_RESOLVED, "a slope needs two step sizes")
    if len(set(np.sign(errors[is_clear]))) > 1:
        return missing(Status.CHANGES_SIGN, "the error changes sign, so it has no slope")
    if not is_clear.all():
        return fit.marked(Status.NOT_RESOLVED, "an error is too near zero to be measured")
    if sizes.min() < ABOVE_REFERENCE * reference_error:
        return fit.marked(
            Status.COARSE_REFERENCE, "the reference's own error is not small beside an error"
        )

    margin = RESOLVED * fit.error
    if fit.value - margin <= _LEAST_SLOPE:
        slope = with_error(fit.value, fit.error)
        if fit.value + margin < _FLAT_SLOPE:
            note = f"the error is not falling at these steps: its slope is {slope}"
            return fit.marked(Status.NOT_FALLING, note)
        return fit.marked(
            Status.NOT_RESOLVED, f"the error does not clearly fall: its slope is {slope}"
        )
    if (np.diff(sizes) > RESOLVED * (widths[1:] + widths[:-1])).any():
        return fit.marked(Status.UNSTEADY, "the error grows between two of the step sizes")
    if abs(last.value - fit.value) > _BEND + margin + RESOLVED * last.error:
        slope = with_error(last.value, last.error)
        return fit.marked(Status.BENDS, f"between the two shortest steps, the slope is {slope}")
    return fit
