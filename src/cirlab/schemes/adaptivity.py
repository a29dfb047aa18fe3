"""The options that every scheme has for adaptive steps, and the steps that they allow."""

import copy
import inspect
import math
from collections.abc import Callable
from dataclasses import Field, dataclass, fields
from typing import Any, ClassVar, Self, cast

from cirlab.base import checks
from cirlab.base.errors import CirlabError, NotApplicableError, SchemeError
from cirlab.base.options import option
from cirlab.model import PARAMETERS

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

# A function whose first argument has one of these names is not a function of the state.
_NOT_THE_STATE = (*PARAMETERS, "c", "delta", "dt", "model")


class _ClassDefault:
    """A class's own default for an option. An instance stores None for one that is left unset."""

    def __init__(self, name: str, default: Any) -> None:
        self._name = name
        self._default = default

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, kind: type) -> Any:
        given = None if instance is None else vars(instance).get(self._name)
        return self._default if given is None else given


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
        if self.adapt is None:
            return rule_of(type(self)) is not None
        return checks.non_negative("adapt", self.adapt) > 0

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
        chosen = self.max_halvings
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
            power = cast(float, self.adapt)
            states = [mu * 2 ** (-level / power) for level in levels]
            # A state of 0 takes the shortest step, even if a tiny r makes these underflow.
            least = [max(state, math.ulp(0.0)) for state in states]
        return [*least, -math.inf]

    def _unset_options(self) -> list[str]:
        """Those of the two options that are not set."""
        return [name for name in OPTIONS if getattr(self, name) is None]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # This keeps @dataclass from writing one that shows the options that are not set.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        for name in OPTIONS:
            default = inspect.getattr_static(cls, name)  # it may come from a mixin
            is_plain = not (isinstance(default, Field) or hasattr(default, "__set__"))
            if default is not None and is_plain:
                setattr(cls, name, _ClassDefault(name, default))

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


def rule_of(kind: type) -> Callable[..., float] | None:
    """The `step_size` of a scheme's class, if it has one. Any other use of the name is refused."""
    rule: Any = getattr(kind, "step_size", None)
    if rule is None and "step_size" not in getattr(kind, "__dataclass_fields__", ()):
        return None
    first = next(iter(inspect.signature(rule).parameters), None) if callable(rule) else None
    if first in (None, "self", *_NOT_THE_STATE) or inspect.ismethod(rule):
        raise SchemeError(
            f"{kind.__name__}.step_size must be a static method of the state, as in "
            "step_size(x, dt), with @staticmethod above it. If it means something else, rename it"
        )
    return cast(Callable[..., float], rule)


def check_adaptive_options(kind: type[Adaptivity], options: dict[str, Any]) -> None:
    """Refuse an `adapt` or a `max_halvings` that is out of range, or that would do nothing."""
    defaults = {name: _default_of(kind, name) for name in OPTIONS}
    adapt, max_halvings = (options.get(name, defaults[name]) for name in OPTIONS)
    has_rule = rule_of(kind) is not None
    if adapt is not None and checks.non_negative("adapt", adapt) and kind.draws_its_own:
        raise NotApplicableError(f"{kind.method} {CANNOT_ADAPT}")
    if max_halvings is not None:
        _as_halvings(max_halvings)
        if adapt is None and not has_rule and max_halvings != defaults["max_halvings"]:
            raise CirlabError("max_halvings has a meaning only beside adapt, or a step_size")


def _default_of(kind: type[Adaptivity], name: str) -> Any:
    """A class's default for one of the two options. One with slots keeps it only in its field."""
    default = getattr(kind, name, None)
    if inspect.ismemberdescriptor(default):
        return kind.__dataclass_fields__[name].default
    return default


def _as_halvings(value: object) -> int:
    return checks.whole("max_halvings", checks.parse_number(value), least=1, most=HALVINGS_LIMIT)
