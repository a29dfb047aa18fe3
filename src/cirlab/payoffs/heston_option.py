"""Calls and puts in Heston's model, where X is the variance of an asset."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, unknown
from cirlab.model import CIR
from cirlab.payoffs.base import Case, Paths, PathTerms, Payoff, power_sums, sample_mean
from cirlab.payoffs.heston.log_step import RULES, LogStep
from cirlab.quadrature.estimate import DIVERGES, UNRESOLVED, Accuracy, Estimate
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.quadrature.chain import Chain


@dataclass(frozen=True, kw_only=True)
class HestonCall(Payoff):
    """A European call that expires at the horizon.

    `rho` is the correlation between the asset and its variance, and `rate` the interest rate.
    `log_step` is the rule for the log price; by default, the one that each scheme names.
    """

    kind = "heston_call"
    is_price = True
    precision = 1e-4
    sign: ClassVar[int] = 1

    rho: float
    spot: float
    strike: float
    rate: float = 0.0
    log_step: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.rho) > 1:
            raise CirlabError(
                f"rho is a correlation, so it must lie in [−1, 1], not be {self.rho:g}"
            )
        checks.positive("spot", self.spot)
        checks.positive("strike", self.strike)
        if self.log_step is not None and self.log_step not in RULES:
            raise CirlabError(unknown("log_step", self.log_step, RULES))

    @property
    def title(self) -> str:
        return f"Heston {self.kind.partition('_')[2]} struck at {self.strike:g}"

    def check(self, model: CIR | None, horizon: float) -> None:
        if abs(self.rate * horizon) > 100:
            raise CirlabError(f"rate is a fraction a year, such as 0.03, not {self.rate:g}")

    def least_scale(self, model: CIR, horizon: float) -> float:
        return 0.01 * self.spot

    def why_not(self, scheme: Scheme) -> str | None:
        rule = self._rule(scheme)
        if rule not in RULES:
            return unknown("log_step", rule, RULES)
        if scheme.has_exact_law and rule == "left_point":
            return "left_point needs the Brownian increment, and exact draws do not follow it"
        if scheme.draws_its_own and not scheme.has_exact_law and rule == "martingale":
            return "the martingale rule needs a step that is a function of its increment"
        return None

    def pairing(self, scheme: Scheme) -> str:
        return f"the {self._rule(scheme)} log step"

    def quoted(self, value: float, horizon: float) -> dict[str, float]:
        from cirlab.payoffs.heston.affine import implied_volatility

        terms = (self.spot, self._strike(horizon), horizon, self.sign)
        return {"implied_volatility": implied_volatility(value, *terms)}

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        return _exact(self, model, horizon)

    def with_exact_steps(self, case: Case) -> Estimate:
        from cirlab.payoffs.heston import affine

        transform = partial(affine.exact_steps_transform, self._step(case), case.steps)
        forward = float(transform(np.array(1.0))) if self.sign > 0 else 1.0
        if not math.isfinite(forward + transform(np.array(0.5))):
            return Estimate(math.nan, math.inf, DIVERGES)
        price = self._price(transform, case.model, case.horizon)
        return price._replace(value=price.value + self.spot * (forward - 1))

    def by_quadrature(self, chain: "Chain", accuracy: Accuracy) -> Estimate:
        from cirlab.payoffs.heston.discrete import DiscreteTransform

        step = self._step(Case(chain.model, chain.scheme, chain.horizon, chain.steps))
        transform, forward = DiscreteTransform(chain, step), Estimate(1.0, 0.0)
        # The other two rules make the price a martingale. A put does not depend on its forward.
        if step.rule == "central" and self.sign > 0:
            forward = transform.forward(accuracy.absolute / self.spot / 4)
            if math.isnan(forward.value):
                return forward
        bias = transform.bias(self.spot, self._strike(chain.horizon), accuracy)
        if math.isnan(bias.value):
            return bias
        exact = self.exact_estimate(chain.model, chain.horizon)
        value = exact.value + bias.value + self.spot * (forward.value - 1)
        error = exact.error + bias.error + self.spot * forward.error
        return Estimate(value, error, "" if error <= accuracy.at(value) else UNRESOLVED)

    def path_terms(self, case: Case) -> PathTerms:
        from cirlab.payoffs.heston.discrete import log_price_terms

        return log_price_terms(case, self._step(case))

    def sums(self, case: Case, paths: Paths) -> Floats:
        """Given the variance path the price is lognormal, so each path has Black's value."""
        from cirlab.payoffs.heston.affine import black

        mean, variance = paths.terms
        forward = self.spot * np.exp(mean + variance / 2)
        values = black(forward, self._strike(case.horizon), variance, self.sign)
        return power_sums(values - self.exact_estimate(case.model, case.horizon).value, 2)

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        return sample_mean(self.exact_estimate(case.model, case.horizon).value, means, paths)

    def _rule(self, scheme: Scheme) -> str:
        return self.log_step or scheme.log_step

    def _step(self, case: Case) -> LogStep:
        return LogStep(self._rule(case.scheme), case.model, case.horizon / case.steps, self.rho)

    def _strike(self, horizon: float) -> float:
        return self.strike * math.exp(-self.rate * horizon)

    def _price(self, transform: Callable[[Any], Any], model: CIR, horizon: float) -> Estimate:
        from cirlab.payoffs.heston import affine

        variance = affine.total_variance(model, horizon)
        return affine.price(transform, self.spot, self._strike(horizon), variance, self.sign)


class HestonPut(HestonCall):
    """A European put, with the options of the call."""

    kind = "heston_put"
    sign = -1


@lru_cache(maxsize=64)
def _exact(option: HestonCall, model: CIR, horizon: float) -> Estimate:
    from cirlab.payoffs.heston import affine

    return option._price(
        partial(affine.model_transform, model, horizon, option.rho), model, horizon
    )
