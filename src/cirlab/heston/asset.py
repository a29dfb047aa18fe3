"""An asset whose variance is the CIR process: its terms, and the rule that steps its log price."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown
from cirlab.base.options import check_options, option
from cirlab.heston.fixings import Fixings
from cirlab.heston.log_step import RULES, LogStep, share_of_w
from cirlab.model import CIR
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme, is_built_in

# The product and the ratio of two prices must not overflow.
_LEAST_PRICE = 1e-100
# A smaller change in ρ than this share could come from the way that it is measured.
_SAME_CORRELATION = 0.01
# A larger rate is more likely a percentage than a fraction.
_LARGEST_USUAL_RATE = 0.5
# The bound on a rate times the horizon. It keeps the growth of a price far from overflow.
_LARGEST_LOG_GROWTH = 100


def _correlation(name: str, rho: float) -> None:
    if abs(rho) > 1:
        raise CirlabError(f"{name} is a correlation, so it must lie in [−1, 1], not {rho:g}")


@dataclass(frozen=True, kw_only=True)
class Asset:
    """An asset whose variance is X, and whose price drifts at `rate` − `dividend`."""

    rho: float = option("the correlation between the asset and its variance", check=_correlation)
    rate: float = option("the interest rate, as a fraction (default 0)", 0.0)
    dividend: float = option("the dividend yield, as a fraction (default 0)", 0.0)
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
                raise CirlabError(f"{name} is a fraction a year, such as 0.03, not {value:g}")

    def odd_terms(self) -> str | None:
        """Which rates look like percentages, if any."""
        slips = [
            f"{name}={value:g} means {100 * value:g}% a year; for {value:g}%, write {value / 100:g}"
            for name, value in (("rate", self.rate), ("dividend", self.dividend))
            if abs(value) > _LARGEST_USUAL_RATE
        ]
        return ". ".join(slips) or None

    def why_not(self, scheme: Scheme) -> str | None:
        """Why the log step cannot go with `scheme`, if it cannot."""
        rule = self.log_step or scheme.log_step
        if rule not in RULES:
            return unknown("log_step", rule, RULES)
        if scheme.has_exact_law and rule == "left_point":
            return "left_point needs the Brownian increment, and exact draws do not follow it"
        if scheme.draws_its_own and not scheme.has_exact_law and rule == "martingale":
            return "the martingale rule needs a step that is a function of its increment"
        return None

    def warning(self, scheme: Scheme, model: CIR) -> str | None:
        """Why the log step gives the wrong correlation beside `scheme`, if it does."""
        if not self.log_step and is_built_in(scheme):
            return None  # a built-in scheme's usual rule suits it
        if not self.rho or self.rule_for(scheme, model) != "left_point":
            return None
        share = share_of_w(scheme, model)
        if abs(share - 1) > _SAME_CORRELATION:
            return (
                f"its noise does not follow w, so the left_point log step turns ρ into {share:.2f}ρ"
                ' and the bias does not tend to zero; use the log step "central"'
            )
        return None

    def rule_for(self, scheme: Scheme, model: CIR) -> str:
        """The log step that goes with `scheme`."""
        return self.log_step or scheme.simplest_on(model).log_step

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
