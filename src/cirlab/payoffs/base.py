"""What a payoff is: its exact value, and how to find a scheme's value with and without paths."""

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, NotFiniteError
from cirlab.model import CIR, require_model
from cirlab.quadrature import MOST_STEPS, Accuracy, DivergesError, Estimate, Shape, missing
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.quadrature.chain import Chain

Answer = TypeVar("Answer")


class Block(NamedTuple):
    """The `steps` that paths have just taken, with their increments `w`, by step and path.

    `states`, and the `values` that they report, have one more row, for where the block began.
    """

    steps: range
    w: Floats
    states: Floats
    values: Floats


#: From the sums by (term, path) before a block, which start as 0, to those after it.
PathTerms = Callable[[Floats, Block], Floats]


@dataclass(frozen=True)
class Case:
    """A scheme on a model, in `steps` steps to `horizon`."""

    model: CIR
    scheme: Scheme
    horizon: float
    steps: int

    @cached_property
    def chain(self) -> "Chain":
        """The scheme as a Markov chain, which all the payoffs of this case share."""
        from cirlab.quadrature.chain import Chain

        return Chain(self.model, self.scheme, self.horizon, self.steps)

    def value(self, payoff: "Payoff", accuracy: Accuracy) -> Estimate:
        """A payoff's value without sampling: by the known law for exact steps, else quadrature."""
        try:
            if self.scheme.has_exact_law:
                return payoff.with_exact_steps(self)
            return payoff.by_quadrature(self, accuracy)
        except DivergesError as error:
            return Estimate(math.nan, math.inf, str(error))

    def why_not(self, payoff: "Payoff") -> str | None:
        """Why the payoff has no value here, if that is known before any work."""
        if self.steps > MOST_STEPS:
            return f"quadrature takes at most {MOST_STEPS:,} steps"
        return payoff.why_not(self.scheme)

    def value_or_reason(self, payoff: "Payoff", accuracy: Accuracy) -> Estimate:
        """`value` for one cell of a table, where a failure is a note and stops nothing."""
        if reason := self.why_not(payoff):
            return missing(reason)
        try:
            return self.value(payoff, accuracy)
        except NotFiniteError as error:
            return missing(str(error))


def remembered(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Keep a costly function's answers on its first argument, until that is told to `forget`."""

    @wraps(function)
    def recalled(owner: object, *arguments: Any) -> Answer:
        answers = vars(owner).setdefault("_answers", {})
        if (key := (function, arguments)) not in answers:
            answers[key] = function(owner, *arguments)
        return cast(Answer, answers[key])

    return recalled


def forget(owner: object) -> None:
    """Drop the answers that are `remembered` on `owner`."""
    vars(owner).pop("_answers", None)


def needs_sampling(scheme: Scheme) -> bool:
    """Whether a scheme draws numbers of its own, from a law that we do not know."""
    return scheme.draws_its_own and not scheme.has_exact_law


class Paths(NamedTuple):
    """By path: the last value, the trapezoid integral, and the sums of a payoff's own terms."""

    final: Floats
    area: Floats
    terms: Floats


def option(meaning: str, default: Any = MISSING, check: Callable[..., float] | None = None) -> Any:
    """A payoff's option. `cirlab compare` offers it as a flag, with `meaning` as its help."""
    return field(default=default, metadata={"help": meaning, "check": check})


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
    #: How many numbers `sums` returns.
    sum_count: ClassVar[int] = 2
    #: It reads the path at this many evenly spaced times. A kind may make it an option.
    fixings = 1

    within: float | None = option("an absolute tolerance for the bias", None, checks.positive)

    def __post_init__(self) -> None:
        for each in fields(self):
            if each.metadata.get("check") and (value := getattr(self, each.name)) is not None:
                each.metadata["check"](each.name, value)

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
        """Raise if this number of steps misses a fixing."""
        if steps % self.fixings:
            raise CirlabError(
                f"{steps:,} step{'s' * (steps > 1)} of {horizon / steps:g} would miss some of the "
                f"{self.fixings:,} fixings of the {self.title}; take a multiple of "
                f"{self.fixings:,} steps, such as steps of {horizon:g}/{self.fixings}"
            )

    def why_not(self, scheme: Scheme) -> str | None:
        """Why it has no value under `scheme`, if it has none."""
        return None

    def warning(self, scheme: Scheme, model: CIR) -> str | None:
        """Why its bias under `scheme` will not tend to zero, if that is known."""
        return None

    def odd_terms(self) -> str | None:
        """Which of its terms is allowed but unlikely to be meant, if any."""
        return None

    def sampling_doubt(self, model: CIR, horizon: float) -> str | None:
        """Why our sample of it and that sample's standard error would mislead, if that is known."""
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
        if not math.isfinite(value := self.exact_estimate(model, horizon).value):
            raise CirlabError(f"the {self.title} overflows for this model at horizon {horizon:g}")
        return value


def power_sums(values: Floats, highest: int) -> Floats:
    """The sums of the first `highest` powers."""
    sums, power = [values.sum()], values
    for _ in range(highest - 1):
        power = power * values
        sums.append(power.sum())
    return np.array(sums)


def sample_mean(centre: float, means: Any, paths: int) -> Estimate:
    """A mean and its standard error, from the first two moments about `centre`."""
    # The variance of a nearly constant sample can round to just below zero.
    variance = max(means[1] - means[0] * means[0], 0)
    return Estimate(float(centre + means[0]), math.sqrt(variance / (paths - 1)))


def closed_form(value: float, size: float | None = None) -> Estimate:
    """A value whose only error is the rounding of terms of this `size`."""
    return Estimate(float(value), 32 * math.ulp(float(value if size is None else size)))
