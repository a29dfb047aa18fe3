"""The records of what is measured for one scheme at one δ."""

from typing import NamedTuple, Self

from cirlab.base.estimate import Estimate
from cirlab.experiments.regimes import STEP_COUNTS


class Biases(NamedTuple):
    """The long-run biases at one step size, as shares of the gamma law's values."""

    mean: Estimate
    variance: Estimate
    #: The bias in E exp(−X).
    laplace: Estimate

    @classmethod
    def filled_with(cls, result: Estimate) -> Self:
        """The same result for all three."""
        return cls(mean=result, variance=result, laplace=result)


class FittedOrder(NamedTuple):
    """An order, and the errors that it is the slope of: one for each of `STEP_COUNTS`."""

    order: Estimate
    errors: list[Estimate]

    @classmethod
    def filled_with(cls, result: Estimate) -> Self:
        """The same result for the order and for every error."""
        return cls(order=result, errors=[result] * len(STEP_COUNTS))


class Point(NamedTuple):
    """One scheme at one δ. Each field becomes the dataset's variable of the same name.

    It is made of tuples, so that the workflow's jobs can hand it on as JSON.
    """

    # For each of the survey's step sizes.
    mean_bias: list[Estimate]
    variance_bias: list[Estimate]
    laplace_bias: list[Estimate]

    weak_order: Estimate
    #: The error in E exp(−X_T), for each of `STEP_COUNTS`.
    weak_error: list[Estimate]
    strong_order: Estimate
    #: E|X_n − X_2n|, for each n of `STEP_COUNTS`.
    strong_gap: list[Estimate]

    #: Whether the results hold only for α = μ = 1.
    depends_on_units: bool
    #: The cost of a step, in steps of θ-Milstein.
    relative_cost: float
    #: How the scheme departs from the model's equation, or "" if it does not.
    inconsistency: str
