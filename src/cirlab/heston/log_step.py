"""The rules for one step of the discounted log price, given the step of its variance.

That step is normal, with mean ρJ − I/2 and variance (1 − ρ²)I. I stands for ∫X dt over the step,
and J for ∫√X dW.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.model import CIR
from cirlab.quadrature import DivergesError

if TYPE_CHECKING:
    from cirlab.quadrature.transition import Transition

#: From x, w, y and a `LogStep`'s constants: the step's mean, and the factor on its own Brownian
#: increment. The variance moves from x to y, on the increment w. The quadrature calls a formula on
#: arrays, and the loops over paths compile it, so the two agree.
Formula = Callable[[Any, Any, Any, Any], tuple[Any, Any]]

# Increments beyond this many standard deviations are the furthest that the quadrature sees. If
# they give over 2% of the price's growth from a state, that growth is infinite or nearly so.
_FURTHEST = 7.5
_HEAVY_SHARE = 0.02
# Such states do no harm if a path is expected to visit them less often than this.
_RARE_VISITS = 1e-6


def _from_start(x: Any, w: Any, y: Any, constants: Any) -> tuple[Any, Any]:
    """I and J from the start of the step, and from the increment."""
    dt, rho, own_share = constants[:3]
    root = np.sqrt(abs(x))
    return rho * (root * w) - 0.5 * dt * abs(x), own_share * root


def _from_ends(x: Any, w: Any, y: Any, constants: Any) -> tuple[Any, Any]:
    """I from a weighted mean of both ends and μ."""
    end_weight, from_mu = constants[6:]
    return _from_average(x, from_mu + end_weight * (abs(x) + abs(y)), y, constants)


def _from_integral(x: Any, integral: Any, y: Any, constants: Any) -> tuple[Any, Any]:
    """I as it was drawn. It comes in the place of w."""
    per_dt = 1 / constants[0]
    return _from_average(x, integral * per_dt, y, constants)


def _from_average(x: Any, average: Any, y: Any, constants: Any) -> tuple[Any, Any]:
    """Given the `average` I/Δ, J is what is left of the move after its drift, divided by σ."""
    dt, rho, own_share, alpha, mu, per_sigma = constants[:6]
    noise = (y - x + alpha * dt * (average - mu)) * per_sigma
    return rho * noise - 0.5 * dt * average, own_share * np.sqrt(average)


_FORMULAS: dict[str, Formula] = {
    "left_point": _from_start,
    "bridge": _from_ends,
    "central": _from_ends,
    "martingale": _from_ends,
    "exact": _from_integral,
}
RULES = tuple(_FORMULAS)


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
    def formula(self) -> Formula:
        """The rule's formula, before any martingale correction."""
        return _FORMULAS[self.rule]

    @property
    def takes_integral(self) -> bool:
        """Whether the formula needs ∫X dt in place of w."""
        return self.rule == "exact"

    @property
    def constants(self) -> tuple[float, ...]:
        """What the formula takes: three terms of the step, three of the model, and two weights."""
        model = self.model
        mu_weight = _pull_to_mu(model.alpha * self.dt / 2) if self.rule == "bridge" else 0.0
        # The ends miss the share `mu_weight` of J's variance, so the price's own noise takes it.
        own_share = math.sqrt(1 - self.rho**2 + self.rho**2 * mu_weight)
        of_the_model = (model.alpha, model.mu, 1 / model.sigma)
        weights = ((1 - mu_weight) / 2, mu_weight * model.mu)
        return self.dt, self.rho, own_share, *of_the_model, *weights

    def moments(self, x: Floats, w: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance from `x` to `y`, before any martingale correction."""
        mean, volatility = self.formula(x, w, y, self.constants)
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


def _pull_to_mu(angle: float) -> float:
    """The weight of μ in the average of a mean-reverting bridge. `angle` is αΔ/2."""
    # The series keeps rounding from making a tiny weight negative.
    return 1 - math.tanh(angle) / angle if angle > 1e-4 else angle * angle / 3
