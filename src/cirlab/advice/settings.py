"""The comparison as the workflow sees it: its config keys and its figure's caption."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr

from cirlab.advice.design import counts_for
from cirlab.base.config_types import Labels, PathCount, Positive, Sizes, keyword_or_list
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import StepSettings


class Compare(StepSettings):
    """The search for the cheapest scheme and step."""

    horizon: Positive = Field(description="The final time, and the expiry of an option.")
    tolerance: Positive = Field(description="Largest acceptable bias over the exact value.")
    quantities: Labels = Field(description="Labels from `payoffs`, or kinds with no options.")
    steady: bool = Field(description="A choice must pass at shorter steps and nearby strikes too.")
    method: Literal["quadrature", "monte_carlo"] = Field(description="How the biases are found.")
    paths: PathCount = Field(
        description="Paths to confirm the choice or sample all, before `scale`."
    )
    schemes: Annotated[Labels | None, keyword_or_list("all", str)] = Field(
        description="Labels from `schemes`, or `all`."
    )
    dts: Annotated[Sizes | None, keyword_or_list("halving", float | str)] = Field(  # type: ignore[assignment]
        alias="steps",
        description="Step sizes, or `halving`: 1, 2, 4, ..., 256 steps, or multiples of fixings.",
    )

    _payoffs: Mapping[str, Payoff] = PrivateAttr(default_factory=dict)

    def with_payoffs(self, payoffs: Mapping[str, Payoff]) -> Self:
        """These settings for `payoffs`, with `halving` written out as the steps that suit them."""
        settings = self.model_copy()
        settings._payoffs = payoffs
        counts = counts_for(payoffs, self.horizon, self.dts)
        settings.dts = [self.horizon / count for count in counts]
        return settings

    def options(self, model: CIR | None) -> dict[str, Any]:
        return {"payoffs": self._payoffs}


FIGURE = FigureRecord(
    name="compare",
    package=__package__,
    title="Bias against cost",
    known_by="law_distance",
    caption="Each line follows one scheme from long steps to short ones, and the best are in "
    "colour. The unit of cost is a step of θ-Milstein, which is among the cheapest. The choice, "
    "ringed, is the leftmost steady point in the shaded area, where every bias is within its "
    "tolerance. A sharp dip is only a change of sign. A crossed point was passed over, because it "
    "fails at a shorter step or a nearby strike. Sampled points have 95% bars.",
)
