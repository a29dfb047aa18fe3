"""The options that every scheme has for adaptive steps, and the steps that they allow."""

import copy
import math
from dataclasses import Field, dataclass, fields
from typing import Any, ClassVar, Self

from cirlab.base import checks
from cirlab.base.errors import CirlabError, NotApplicableError
from cirlab.base.options import option
from cirlab.schemes.own_names import ClassValue, is_own_option, rule_of

OPTIONS = ("adapt", "max_halvings")

#: Why a scheme with adaptive steps is left out of all that needs equal ones.
NEEDS_EQUAL_STEPS = (
    "takes adaptive steps, which run only in simulate, simulate_short_rate and strong_work"
)
#: Why a scheme that draws its own numbers is refused them.
CANNOT_ADAPT = "is not a function of the Brownian path, so it cannot take adaptive steps"

#: The most that `max_halvings` may be.
HALVINGS_LIMIT = 30

# By default Δ is halved until it is this short. That bounds the work of a path that stays at zero.
_SHORTEST_STEP = 2.0**-16
# With these bounds there is room to adapt, and not too much, in any unit of time.
_FEWEST_HALVINGS = 9
_MOST_HALVINGS = 16


@dataclass(frozen=True)
class Adaptivity:
    """The base of `Scheme` that says whether and how far its steps adapt."""

    method: ClassVar[str]
    draws_its_own: ClassVar[bool]

    adapt: float | None = option("r, for steps of at most Δ·min(1, x/μ)^r", None, kw_only=True)
    max_halvings: int | None = option("how often Δ may be halved", None, kw_only=True)

    @property
    def is_adaptive(self) -> bool:
        """Whether its steps depend on the state."""
        power = self._adaptive_option("adapt")
        if power is None:
            return rule_of(type(self)) is not None
        return checks.non_negative("adapt", power) > 0

    def with_equal_steps(self) -> Self:
        """This scheme, but with equal steps."""
        if not self.is_adaptive:
            return self
        twin = copy.copy(self)
        object.__setattr__(twin, "adapt", 0.0)  # the class is frozen
        return twin

    def require_equal_steps(self) -> None:
        """Raise `NotApplicableError` if the scheme takes adaptive steps."""
        if self.is_adaptive:
            remedy = "for equal steps, set adapt=0"
            raise NotApplicableError(f"{self.method} {NEEDS_EQUAL_STEPS}; {remedy}")

    def halvings_at(self, dt: float) -> int:
        """How often a step of this size may be halved. It is 0 for equal steps."""
        if not self.is_adaptive:
            return 0
        chosen = self._adaptive_option("max_halvings")
        return default_halvings(dt) if chosen is None else _as_halvings(chosen)

    def _least_by_level(self, mu: float, dt: float) -> list[float]:
        """For Δ, Δ/2, Δ/4 and so on: the least value that lets a path take that step.

        Under a class's own rule it is a value of `step_size`, and under ours a value of x.
        """
        levels = range(self.halvings_at(dt))
        if rule_of(type(self)):
            least = [dt / 2**level for level in levels]
        else:
            # Δ/2^j is at most Δ·(x/μ)^r from this x up. So no step has to compute a power.
            power = self._adaptive_option("adapt")
            states = [mu * 2 ** (-level / power) for level in levels]
            # A state of 0 takes the shortest step, even if a tiny r makes these underflow.
            least = [max(state, math.ulp(0.0)) for state in states]
        return [*least, -math.inf]

    def _unset_options(self) -> list[str]:
        """Those of the two options that are neither set nor declared anew by the class."""
        ours = Adaptivity.__dataclass_fields__
        inherited = [name for name in OPTIONS if self.__dataclass_fields__[name] is ours[name]]
        return [name for name in inherited if self._adaptive_option(name) is None]

    def _adaptive_option(self, name: str) -> Any:
        """One of the two options, or None if it is unset or the name is the user's own."""
        value = getattr(self, name)
        if value is None or is_own_option(type(self), name):
            return None
        return value

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # This keeps @dataclass from writing one that shows the options that are not set.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        for name in vars(cls).keys() & OPTIONS:
            if not isinstance(vars(cls)[name], Field):
                setattr(cls, name, ClassValue(name, vars(cls)[name]))

    def __repr__(self) -> str:
        unset = self._unset_options()
        names = [each.name for each in fields(self) if each.repr and each.name not in unset]
        names.sort(key=OPTIONS.__contains__)  # the scheme's own come first
        listing = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__qualname__}({listing})"


def default_halvings(dt: float) -> int:
    """How often a step of this size may be halved, unless the user says otherwise."""
    to_the_shortest = math.ceil(math.log2(dt) - math.log2(_SHORTEST_STEP))
    return min(max(to_the_shortest, _FEWEST_HALVINGS), _MOST_HALVINGS)


def check_adaptive_options(kind: type[Adaptivity], options: dict[str, Any]) -> None:
    """Refuse an `adapt` or a `max_halvings` that is out of range, or that would do nothing."""
    ours = [name for name in OPTIONS if name in options and not is_own_option(kind, name)]
    given = {name: options[name] for name in ours if options[name] is not None}
    power = checks.non_negative("adapt", given.get("adapt", 0))
    if power and kind.draws_its_own:
        raise NotApplicableError(f"{kind.method} {CANNOT_ADAPT}")
    if "max_halvings" in given:
        _as_halvings(given["max_halvings"])
        if "adapt" not in given and not (kind.adapt or rule_of(kind)):
            raise CirlabError("max_halvings has a meaning only beside adapt, or a step_size")


def _as_halvings(value: object) -> int:
    return checks.whole("max_halvings", checks.parse_number(value), least=1, most=HALVINGS_LIMIT)
