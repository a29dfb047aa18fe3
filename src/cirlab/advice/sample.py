"""The sums behind every payoff, for each scheme and step size."""

from cirlab.advice.design import Comparison
from cirlab.payoffs.sampler import PayoffSampler


class Sampler(PayoffSampler):
    """The payoff sampler, for all the payoffs of a comparison."""

    def __init__(self, design: Comparison, strict: bool = False) -> None:
        for payoff in design.payoffs.values():
            payoff.check(design.model, design.horizon)
        super().__init__(design, design.all_payoffs, strict)
