"""What the advice must achieve."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cirlab.base.errors import CirlabError, at
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff

DEFAULT_QUANTITIES = ("mean", "variance", "bond_price")
DEFAULT_TOLERANCE = 0.02


class Goal(NamedTuple):
    """The bias of each of `quantities` must be within a share `tolerance` of its exact value.

    `within` holds an absolute tolerance for the quantities that have one.
    """

    tolerance: float = DEFAULT_TOLERANCE
    quantities: Sequence[str] = DEFAULT_QUANTITIES
    within: Mapping[str, float] = {}

    @classmethod
    def of(cls, tolerance: float, payoffs: Mapping[str, Payoff]) -> "Goal":
        """The goal for these payoffs, by label."""
        within = {label: payoff.within for label, payoff in payoffs.items() if payoff.within}
        return cls(tolerance, list(payoffs), within)

    def allowance(self, label: str, scale: float) -> float:
        """The largest acceptable bias of a quantity whose exact value has this size."""
        return self.within.get(label) or self.tolerance * scale

    def check(self, payoffs: Mapping[str, Payoff], model: CIR | None, horizon: float) -> None:
        """Raise, before any long work, if a payoff has no value or cannot be judged."""
        for label in self.quantities:
            with at(label):
                payoffs[label].check(model, horizon)
                if model is None:
                    continue
                exact = payoffs[label].exact_estimate(model, horizon)
                allowed = self.allowance(label, payoffs[label].scale(model, horizon))
                if not allowed > max(exact.error, 1e-290):
                    raise CirlabError(
                        f"its exact value is {exact.value:.3g} ± {exact.error:.1g}, so a bias of "
                        f"{allowed:.3g} cannot be judged; give a larger tolerance, or an absolute "
                        "one with `within`"
                    )
