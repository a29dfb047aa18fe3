"""A moment over time, and its long-run limit, by quadrature."""

import math
from contextlib import suppress

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.experiments.mean_reversion.design import Moments
from cirlab.payoffs.valuation import needs_sampling
from cirlab.quadrature.chain import MOST_STEPS, Chain
from cirlab.quadrature.estimate import Accuracy
from cirlab.quadrature.evaluation import Functional
from cirlab.quadrature.increment_rule import TooLargeError
from cirlab.results.noise_free import computed
from cirlab.schemes.base import Scheme

POWERS = {"first_moment": 1, "second_moment": 2}

# The long run is reached once the start has been forgotten to this many powers of e.
_FORGETTING = 32
_MOST_STEPS_TO_FORGET = 20_000


def noise_free(design: Moments, name: str) -> dict[str, xr.Variable]:
    """The moment `name`. It is NaN where quadrature does not apply or finds no finite value."""
    model, rows = design.model, len(design.schemes)
    power = POWERS[name]
    exact = (model.mean, model.second_moment)[power - 1](design.times)
    long_run = (model.mu, model.long_run_second_moment)[power - 1]
    curves, errors = np.full((2, rows, len(exact)), np.nan)
    limits = np.full((rows, 2), np.nan)
    for row, scheme in enumerate(design.schemes.values()):
        if design.reasons[row][0] or needs_sampling(scheme) or design.counts[0] > MOST_STEPS:
            continue
        if scheme.has_exact_law:
            curves[row], errors[row], limits[row] = exact, 0, (long_run, 0)
            continue
        with suppress(NotFiniteError, TooLargeError):
            chain = Chain(model, scheme, design.horizon, design.counts[0])
            (curve,), (found,) = chain.curves([_functional(power, exact[-1], 1e-3)])
            curves[row], errors[row] = curve, found.error
            limits[row] = _limit(design, scheme, _functional(power, long_run, 1e-4))
    words = name.replace("_", " ")
    return {
        **computed(f"{name}_noise_free", "scheme time", curves, errors, words),
        **computed(
            f"{name}_limit_noise_free", "scheme", limits[:, 0], limits[:, 1], f"long-run {words}"
        ),
    }


def _functional(power: int, exact: float, share: float) -> Functional:
    def moment(x: Floats) -> Floats:
        return x if power == 1 else x * x

    return Functional(moment, Accuracy(1e-9 * exact, share, exact))


def _limit(design: Moments, scheme: Scheme, functional: Functional) -> tuple[float, float]:
    """The value far beyond the horizon. What it moved in the last quarter counts as error."""
    dt = float(design.dts[0])
    # An implicit step forgets more slowly than the model does.
    steps = math.ceil(_FORGETTING / math.log1p(design.model.alpha * dt))
    if steps > _MOST_STEPS_TO_FORGET:
        return math.nan, math.nan
    chain = Chain(design.model, scheme, steps * dt, steps)
    (found,), transition = chain.solve([functional])
    if not math.isfinite(found.value):
        return math.nan, math.nan
    # An odd distance, so that a scheme that alternates between two values shows it.
    earlier = transition.plain.row_times(transition.start(), steps - (steps // 4 | 1))[0]
    values = functional.payoff(chain.stepper.report(transition.states))
    return found.value, found.error + abs(found.value - (earlier * values).sum())
