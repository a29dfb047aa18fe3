"""A scheme's expectations as t → ∞."""

import math

import numpy as np

from cirlab.base.estimate import Estimate, Status, missing
from cirlab.model import CIR
from cirlab.quadrature import DIVERGED, Functional
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.increment_rule import MOST_POINTS
from cirlab.schemes.base import Scheme

# The long run is taken at t = 32/α or so, when X₀'s effect has shrunk to about 10⁻¹⁴ of its size.
_DECAY_TIMES = 32
_MOST_STEPS_TO_SETTLE = 20_000


class LongRun:
    """Steps of size `dt`, for so long that the start no longer matters."""

    def __init__(self, model: CIR, scheme: Scheme, dt: float) -> None:
        # Under an implicit step, the effect of X₀ shrinks more slowly than in the model.
        steps = math.ceil(_DECAY_TIMES / math.log1p(model.alpha * dt))
        settles = steps <= _MOST_STEPS_TO_SETTLE
        self._chain = Chain(model, scheme, steps * dt, steps) if settles else None

    @np.errstate(all="ignore")  # an overflow shows in the error
    def limit(self, functional: Functional, most_points: int = MOST_POINTS) -> Estimate:
        """The value at the end. What it moved in the last quarter counts as error."""
        chain = self._chain
        if chain is None:
            why = f"reaching the long run would take over {_MOST_STEPS_TO_SETTLE:,} steps"
            return missing(Status.NOT_RESOLVED, why)
        (estimate,), transition = chain.solve([functional], most_points=most_points)
        if not math.isfinite(estimate.value):
            return missing(estimate.status, estimate.note)
        # An odd number, so that a scheme that alternates between two values shows it.
        last_quarter = (chain.steps // 4) | 1
        earlier_mass = transition.mass_after(chain.steps - last_quarter)
        payoffs = functional.payoff(chain.stepper.report(transition.states))
        earlier_value = (earlier_mass * payoffs).sum()
        error = estimate.error + abs(estimate.value - earlier_value)
        if not math.isfinite(error):
            return missing(DIVERGED.status, DIVERGED.note)
        return estimate._replace(error=error)
