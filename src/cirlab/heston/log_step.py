"""The rules for one step of the discounted log price, given the step of its variance.

That step is normal, with mean ρJ − I/2 and variance (1 − ρ²)I. I stands for ∫X dt over the step,
and J for ∫√X dW.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.quadrature import DivergesError
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Transition

RULES = ("left_point", "central", "martingale")

# Increments beyond this many standard deviations are the furthest that the quadrature sees. If
# they give over 2% of the price's growth from a state, that growth is infinite or nearly so.
_FURTHEST = 7.5
_HEAVY_SHARE = 0.02
# Such states do no harm if a path is expected to visit them less often than this.
_RARE_VISITS = 1e-6


def mean_and_volatility(
    left_point: bool, x: Any, w: Any, y: Any, constants: Any
) -> tuple[Any, Any]:
    """The step's mean, and the factor on its own Brownian increment.

    The variance moves from `x` to `y`, on the increment `w`. `constants` are those of a `LogStep`.
    The quadrature calls this on arrays, and the loop over paths compiles it, so the two agree.
    """
    dt, rho, own_share, alpha, mu, per_sigma = constants
    average = abs(x) if left_point else 0.5 * (abs(x) + abs(y))  # I/Δ
    root = np.sqrt(average)
    noise = root * w if left_point else (y - x + alpha * dt * (average - mu)) * per_sigma  # J
    return rho * noise - 0.5 * dt * average, own_share * root


class Growth(NamedTuple):
    """By state: ln E[the price's growth in a step], and the furthest increments' share of that E.

    The martingale rule takes `log_mean` off the mean of the step.
    """

    log_mean: Floats
    far_share: Floats


class LogStep(NamedTuple):
    """One of `RULES`, for a model, a step size and a correlation."""

    rule: str
    model: CIR
    dt: float
    rho: float

    @property
    def constants(self) -> tuple[float, ...]:
        """What `mean_and_volatility` takes."""
        model = self.model
        own_share = math.sqrt(1 - self.rho**2)
        return self.dt, self.rho, own_share, model.alpha, model.mu, 1 / model.sigma

    def moments(self, x: Floats, w: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance from `x` to `y`, before any martingale correction."""
        left_point = self.rule == "left_point"
        mean, volatility = mean_and_volatility(left_point, x, w, y, self.constants)
        return mean, volatility * volatility * self.dt

    def at_points(self, transition: "Transition") -> tuple[Floats, Floats]:
        """`moments` at the points of a transition's rule."""
        report = transition.stepper.report
        return self.moments(
            x=report(transition.states)[transition.rows],
            w=transition.rule.w,
            y=report(transition.rule.y),
        )

    def corrected(self, transition: "Transition") -> tuple[Floats, Floats]:
        """`at_points`, with the martingale rule's correction if that is the rule."""
        mean, variance = self.at_points(transition)
        if self.rule == "martingale":
            mean -= self.growth(transition).log_mean[transition.rows]
        return mean, variance

    def growth(self, transition: "Transition") -> Growth:
        """The price's expected growth from each state of a transition, before any correction."""
        points = transition.rule
        mean, variance = self.at_points(transition)
        exponents = mean + variance / 2
        # Each state's largest exponent is taken out, so that no term overflows.
        largest = np.maximum.reduceat(exponents, points.starts[:-1])
        terms = points.weight * np.exp(exponents - largest[transition.rows])
        totals = transition.by_row(terms)
        is_far = np.abs(points.w) > _FURTHEST * np.sqrt(self.dt)
        far_totals = transition.by_row(terms * is_far)
        return Growth(log_mean=largest + np.log(totals), far_share=far_totals / totals)

    def tail_error(self, transition: "Transition", steps: int) -> float:
        """The share of the price that the martingale correction may miss in the tails.

        Raises `DivergesError` if paths visit states from which the growth is infinite or nearly so.
        """
        if self.rule != "martingale":
            return 0.0
        visits = transition.visits(steps)
        far_share = self.growth(transition).far_share
        is_heavy = ~(far_share < _HEAVY_SHARE)  # NaN counts as heavy
        if visits[is_heavy].sum() > _RARE_VISITS:
            raise DivergesError
        return float(np.nansum(visits * far_share))


def share_of_w(scheme: Scheme, model: CIR) -> float:
    """The slope of a very short step from μ against σ√μ w. It is 1 for the model itself.

    The left-point rule gives the price ρw, so it multiplies the correlation by this slope.
    It is NaN for a scheme that cannot take so short a step.
    """
    dt = 1e-6 * min(1 / model.alpha, model.mu / model.sigma**2)
    points = 2**18
    w = math.sqrt(dt) * scipy.special.ndtri((np.arange(points) + 0.5) / points)
    try:
        moves = scheme.step(model, model.mu, w, dt, np.random.default_rng(0)) - model.mu
    except CirlabError:
        return math.nan
    slope_against_w = float((moves * w).sum() / (w * w).sum())
    return slope_against_w / (model.sigma * math.sqrt(model.mu))
