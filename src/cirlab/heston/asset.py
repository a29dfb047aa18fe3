"""An asset whose variance is the CIR process: its terms, and the rule that steps its log price."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown
from cirlab.base.options import check_options, option
from cirlab.heston.fixings import Fixings
from cirlab.heston.follows_w import wrong_correlation
from cirlab.heston.log_step import RULES, LogStep
from cirlab.model import CIR
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme, is_built_in

# The product and the ratio of two prices must not overflow.
_LEAST_PRICE = 1e-100
# The most that rounding may move the log price by.
_LARGEST_ROUNDING = 1e-5
# The bound on a rate times the horizon. It keeps the growth of a price far from overflow.
_LARGEST_LOG_GROWTH = 100


def _correlation(name: str, rho: float) -> None:
    if abs(rho) > 1:
        raise CirlabError(f"{name} is a correlation, so it must lie in [−1, 1], not {rho:g}")


def _fraction(name: str, rate: float) -> None:
    if abs(rate) >= 1:
        raise CirlabError(
            f"{name} is a fraction a year, so it must lie between −1 and 1; for {rate:g}%, write "
            f"{rate / 100:g}"
        )


@dataclass(frozen=True, kw_only=True)
class Asset:
    """An asset whose variance is X, and whose price drifts at `rate` − `dividend`."""

    rho: float = option("the correlation between the asset and its variance", check=_correlation)
    rate: float = option("the interest rate, as a fraction (default 0)", 0.0, check=_fraction)
    dividend: float = option("the dividend yield, as a fraction (default 0)", 0.0, check=_fraction)
    log_step: str | None = option(
        f"{', '.join(RULES)} (default: each scheme's usual one)",
        None,
        check=partial(checks.one_of, valid=RULES),
    )

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def drift(self) -> float:
        """The rate at which the price's mean grows."""
        return self.rate - self.dividend

    def check_rates(self, horizon: float) -> None:
        """Refuse a rate or a dividend yield whose growth would overflow."""
        for name, value in (("rate", self.rate), ("dividend", self.dividend)):
            if abs(value * horizon) > _LARGEST_LOG_GROWTH:
                raise CirlabError(f"{name}={value:g} would overflow by the horizon {horizon:g}")

    def why_not(self, case: Case) -> str | None:
        """Why the log step cannot go with the case's scheme and steps, if it cannot."""
        scheme = case.scheme
        rule = self.rule_for(scheme, case.model)
        if rule not in RULES:
            return unknown("log_step", rule, RULES)
        if scheme.has_exact_law and rule == "left_point":
            return "left_point needs the Brownian increment, and exact draws do not follow it"
        if not scheme.has_exact_law and rule == "exact":
            return "the exact log step needs the steps of the scheme exact"
        if scheme.draws_its_own and not scheme.has_exact_law and rule == "martingale":
            return "the martingale rule needs a step that is a function of its increment"
        if rule == "left_point":
            return self._why_not_by_default(scheme, case.model)
        if self._rounding(case) > _LARGEST_ROUNDING:
            return (
                f"the {rule} log step divides by σ, which is so small that rounding would decide "
                "the price; use a larger σ, or another scheme with the left_point log step"
            )
        return None

    def _why_not_by_default(self, scheme: Scheme, model: CIR) -> str | None:
        """Why the left-point rule must not serve a user's scheme unless it is asked for."""
        if self.log_step or is_built_in(scheme) or not self.rho:
            return None
        if fault := wrong_correlation(scheme, model):
            return f'{fault}; choose a log_step, such as "bridge", here or in the scheme\'s class'
        return None

    def _rounding(self, case: Case) -> float:
        """How far the rounding of X and of its drift can move ρJ, over all the steps."""
        model = case.model
        roundings = 2 * (case.steps + model.alpha * case.horizon)
        return abs(self.rho) * roundings * math.ulp(max(model.x0, model.mu)) / model.sigma

    def warning(self, scheme: Scheme, model: CIR) -> str | None:
        """Why a log step that was asked for by name gives the wrong correlation, if it does."""
        if self.log_step != "left_point" or not self.rho:
            return None
        if fault := wrong_correlation(scheme, model):
            return f'{fault} and the bias does not tend to zero; use the log step "bridge"'
        return None

    def rule_for(self, scheme: Scheme, model: CIR) -> str:
        """The log step that goes with `scheme`."""
        if self.log_step:
            return self.log_step
        usual = scheme.simplest_on(model).log_step
        # A user's subclass of `exact` may have changed the step, so its integral has no known law.
        return "bridge" if usual == "exact" and not scheme.has_exact_law else usual

    def takes_integral(self, scheme: Scheme, model: CIR) -> bool:
        """Whether that log step draws ∫X dt. The prices then have no bias at any step."""
        return scheme.has_exact_law and self.rule_for(scheme, model) == "exact"

    def keeps_forward(self, scheme: Scheme, model: CIR) -> bool:
        """Whether the price's mean is the model's at any step, under that log step."""
        return self.rule_for(scheme, model) in ("left_point", "martingale", "exact")

    def step_for(self, case: Case) -> LogStep:
        """That log step, at the case's step size."""
        rule = self.rule_for(case.scheme, case.model)
        return LogStep(rule=rule, model=case.model, dt=case.dt, rho=self.rho)


class PriceTerms(NamedTuple):
    """All that decides the prices which a payoff reads. `spot` is None if it reads only returns."""

    asset: Asset
    spot: float | None
    fixings: Fixings


def asset_price(name: str, value: object) -> float:
    """`value` as a spot or a strike."""
    price = checks.positive(name, value)
    if not _LEAST_PRICE <= price <= 1 / _LEAST_PRICE:
        raise CirlabError(f"{name} is too far from 1 to compute with: {price:g}")
    return price
