"""Experiment 1's simulation for a payoff other than the mean.

It is apart from the mean's, so that the paper's jobs need not import the payoffs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

from cirlab.base.errors import CirlabError
from cirlab.base.user_code import defining_files
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.registry import payoff_from_settings, payoff_settings
from cirlab.payoffs.terminal import Terminal
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import Sampler
from cirlab.valuation.sampling import POLE, has_pole


def design_for(payoff: Payoff) -> Callable[..., WeakOrder]:
    """What makes the design for this payoff, from the arguments that every design takes."""
    if isinstance(payoff, Mean):
        return WeakOrder
    if isinstance(payoff, Terminal):
        return partial(PayoffWeakOrder, payoff=payoff)
    raise CirlabError(
        "a weak order needs the expectation of a function of X at the horizon, such as "
        f"second_moment, a call or a function of your own. The {payoff.title} is not one; "
        "for its bias at each step, use expectation or compare"
    )


def require_measurable(payoff: Payoff, model: CIR | None, horizon: float) -> None:
    """Refuse a payoff that makes no sense here. A model that is yet to be fitted is None."""
    payoff.check(model, horizon)
    if model and has_pole(payoff, payoff.shape(model, horizon)):
        raise CirlabError(f"a weak error is sampled, but {POLE}; cap it, or use expectation")


@dataclass(frozen=True)
class PayoffWeakOrder(WeakOrder):
    """The same paths as for the mean, with a hedge for the control variate."""

    payoff: Terminal = field(kw_only=True)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"payoff": payoff_settings(self.payoff)}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], model: CIR) -> Self:
        payoff = payoff_from_settings(cls.name, settings["payoff"])
        return super().from_settings({**settings, "payoff": payoff}, model)

    def source_files(self) -> list[Path]:
        module = getattr(self.payoff, "module", None)
        return super().source_files() + defining_files(self.payoff, module)

    @property
    def steps_per_path(self) -> float:
        # The hedge costs about four more steps.
        return super().steps_per_path + 4 * len(self.schemes) * sum(self.counts)

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        if self.payoff.takes_integral(scheme, self.model):
            return "draws the discount from its own law, so it has no weak error"
        return super().why_not(scheme, count)

    def sampler(self) -> Sampler:
        # These import numba, which the workflow's plan must not.
        from cirlab.experiments.weak_order.hedge import Hedge
        from cirlab.experiments.weak_order.observer import curvatures
        from cirlab.experiments.weak_order.payoff_observer import Hedged, PayoffErrorObserver
        from cirlab.simulation.driver import Driver
        from cirlab.simulation.scheme_paths import scheme_runs

        require_measurable(self.payoff, self.model, self.horizon)
        driver = Driver(self, scheme_runs(self), self.counts)
        hedged = Hedged(
            payoff=self.payoff,
            exact=self.payoff.exact(self.model, self.horizon),
            hedge=Hedge(self.payoff, self.model, self.horizon),
            curvatures={run: curvatures(run.stepper, self.horizon) for run in driver.runs},
        )
        return lambda chunk: driver.sums_over(chunk, PayoffErrorObserver(self, hedged))
