"""What a payoff is: its exact value, and how to find a scheme's value with and without paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.estimate import Estimate, Method
from cirlab.base.options import check_options, option
from cirlab.heston.fixings import Fixings, on_equal_steps
from cirlab.model import CIR, require_model
from cirlab.quadrature import Accuracy, Shape
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.simulation.block import Block

#: From the sums by (term, path) before a block, which start as 0, to those after it.
PathTerms = Callable[[Floats, Block], Floats]


class Paths(NamedTuple):
    """By path: the last value, the scheme's ∫X dt, and the sums of a payoff's own terms."""

    final: Floats
    area: Floats
    terms: Floats


@dataclass(frozen=True, kw_only=True)
class Payoff:
    """A quantity to judge schemes on. Dataclass fields are its options.

    A subclass gives its `kind` and the first four methods; the rest have defaults. For a function
    of X at the horizon, subclass `Terminal` instead, which needs only `pay`.
    """

    kind: ClassVar[str]
    #: The accuracy that quadrature aims at by default, as a share of `scale`.
    precision: ClassVar[float] = 1e-10
    #: It is a price, whose bias is shown in its own units and not as a share.
    is_price: ClassVar[bool] = False
    #: The `units` of its value in a dataset. They are unknown if a currency or a user decides.
    value_units: ClassVar[str] = ""
    #: Its value under the model itself can be computed. If not, that is sampled too.
    has_formula: ClassVar[bool] = True
    #: What the advice must add, so that it is not taken for advice on a similar contract.
    caveat: ClassVar[str] = ""
    #: How many numbers `sums` returns.
    sum_count: ClassVar[int] = 2
    #: Whether it is multiplied by exp(−∫X). All but exact steps take that by the trapezoid rule.
    discounted = False
    #: The dates at which it reads the path. A kind may make them an option.
    fixings = cast(Fixings, 1)

    within: float | None = option("an absolute tolerance for the bias", None, check=checks.positive)

    def __post_init__(self) -> None:
        check_options(self)

    def exact_estimate(self, model: CIR, horizon: float) -> Estimate:
        """The value under the model itself, with its error."""
        raise NotImplementedError

    def by_quadrature(self, case: Case, accuracy: Accuracy) -> Estimate:
        """The value under a scheme that is a function of its increment."""
        raise NotImplementedError

    def sums(self, case: Case, paths: Paths) -> Floats:
        """`sum_count` sums over these paths."""
        raise NotImplementedError

    def from_means(self, case: Case, means: Floats, paths: int) -> Estimate:
        """The sampled value and its standard error, from `sums` divided by the number of paths."""
        raise NotImplementedError

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return self.kind.replace("_", " ")

    def variable(self, label: str) -> str:
        """The name of its bias in a dataset."""
        return f"{label}_bias"

    def check(self, model: CIR | None, horizon: float) -> None:
        """Raise if the payoff makes no sense here. A model that is yet to be fitted is None."""

    def check_steps(self, horizon: float, steps: int) -> None:
        """Raise if this number of steps misses a fixing. Listed dates cut the steps to suit."""
        if isinstance(self.fixings, int) and steps % self.fixings:
            noun = "steps" if steps > 1 else "step"
            raise CirlabError(
                f"{steps:,} {noun} of {horizon / steps:g} would miss some of the "
                f"{self.fixings:,} fixings of the {self.title}; take a multiple of "
                f"{self.fixings:,} steps, such as steps of {horizon:g}/{self.fixings}"
            )

    def needs_coupling(self, horizon: float, steps: int) -> bool:
        """Whether only coupled paths give its bias, at steps no longer than `horizon`/`steps`."""
        return not (self.has_formula and on_equal_steps(self.fixings, horizon, steps))

    def why_not(self, case: Case) -> str | None:
        """Why it has no value under the case's scheme and steps, if it has none."""
        return None

    def takes_integral(self, scheme: Scheme, model: CIR) -> bool:
        """Whether `scheme` draws ∫X dt for its sake. It then has no bias at any step."""
        return self.discounted and scheme.has_exact_law

    def warning(self, scheme: Scheme, model: CIR) -> str | None:
        """Why its bias under `scheme` will not tend to zero, if that is known."""
        return None

    def sampling_doubt(self, model: CIR, horizon: float) -> str | None:
        """Why our sample of it has no finite variance, if that is known. It then gives no value."""
        return None

    def scale(self, model: CIR, horizon: float) -> float:
        """What a relative tolerance is a share of."""
        return abs(self.exact_estimate(model, horizon).value)

    def least_scale(self, model: CIR, horizon: float) -> float:
        """A floor under `scale` when an accuracy is chosen, for a value that is next to zero."""
        return 0.0

    def accuracy_scale(self, model: CIR, horizon: float) -> float:
        """What the default accuracy is a share of."""
        return max(self.scale(model, horizon), self.least_scale(model, horizon))

    def strike_spacing(self, model: CIR, horizon: float) -> float:
        """How far a neighbouring `strike` is, or 0 if it has none.

        That is usually a quarter of the standard deviation of what the strike is compared with.
        """
        return 0.0

    def shape(self, model: CIR, horizon: float) -> Shape | None:
        """Its details as a function of X at the horizon, if a grid or a sample could miss some."""
        return None

    def with_exact_steps(self, case: Case) -> Estimate:
        """The value when each step is drawn from the model's own law."""
        return self.exact_estimate(case.model, case.horizon)

    def path_terms(self, case: Case) -> PathTerms | None:
        """What to add up along a path, if the last value and the integral are not enough."""
        return None

    def spread(self, model: CIR, horizon: float) -> float:
        """The standard deviation of one path's value under the model, or 0 if it is not known.

        A sample of a skewed law can badly underrate its own error, and this cannot.
        """
        return 0.0

    def exact(self, model: CIR, horizon: float) -> float:
        """The value under the model itself, once the payoff has been checked against it."""
        horizon = checks.positive("horizon", horizon)
        self.check(require_model(model), horizon)
        value = self.exact_estimate(model, horizon).value
        if not math.isfinite(value):
            raise CirlabError(f"the {self.title} overflows for this model at horizon {horizon:g}")
        return value


def power_sums(values: Floats, highest: int) -> Floats:
    """The sums of the first `highest` powers."""
    power = values
    sums = [power.sum()]
    for _ in range(highest - 1):
        power = power * values
        sums.append(power.sum())
    return np.array(sums)


def sample_mean(centre: float, means: Any, paths: int) -> Estimate:
    """A mean and its standard error, from the first two moments about `centre`."""
    # The variance of a nearly constant sample can round to just below zero.
    variance = max(means[1] - means[0] * means[0], 0)
    return Estimate.sampled(float(centre + means[0]), math.sqrt(variance / (paths - 1)))


def closed_form(value: float, size: float | None = None) -> Estimate:
    """A value whose only error is the rounding of terms of this `size`, by default its own."""
    if size is None:
        size = value
    return Estimate(float(value), error=32 * math.ulp(float(size)), method=Method.EXACT_LAW)
