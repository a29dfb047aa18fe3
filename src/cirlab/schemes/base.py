"""What a scheme is: its facts, its conditions and its step."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cache, wraps
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import finite_array, require_fitting_shapes
from cirlab.base.errors import CirlabError, NotApplicableError, SchemeError
from cirlab.base.registry import built_in
from cirlab.base.user_code import portable, restored
from cirlab.engine.fingerprint import unseeded_call
from cirlab.engine.layout import Predraws, StepRule
from cirlab.model import CIR, require_model
from cirlab.recurrence import MomentMap
from cirlab.schemes.adaptivity import CANNOT_ADAPT, Adaptivity, check_adaptive_options, rule_of

Answer = TypeVar("Answer")

_AREA = "levy_area"
_ABSENT = object()


def _checked(method: Callable[[Any, CIR, float], Answer]) -> Callable[..., Answer]:
    """`method`, with a check that its arguments are a model and a step size."""

    @wraps(method)
    def checked(self: Any, model: CIR, dt: float) -> Answer:
        return method(self, require_model(model), checks.positive("dt", dt))

    return checked


def _for_equal_steps(method: Callable[..., MomentMap | None]) -> Callable[..., MomentMap | None]:
    """A `moment_map` that gives none for adaptive steps, whose moments have no closed form."""

    @wraps(method)
    def guarded(self: Any, model: CIR, dt: float) -> MomentMap | None:
        return None if self.is_adaptive else method(self, model, dt)

    return guarded


@dataclass(frozen=True)
class Scheme(Adaptivity):
    """Subclass this and write `advance`; the rest is optional. Dataclass fields are options.

    `advance(x, w, ...)` is a static method on plain floats: the next value from the state `x` and
    the Brownian increment `w`. Its other arguments are filled by name from `constants`. The engine
    compiles it, with the functions that it calls, into a loop over paths.

    An argument named `levy_area` gets the step's space-time Lévy area, (1/Δ)∫(W_s − ws/Δ) ds. That
    is N(0, Δ/12) and independent of `w`. A scheme needs it to pass strong order 1.

    With the option `adapt=r`, a step from x is no longer than Δ·min(1, x/μ)^r. A static method
    `step_size(x, ...)` replaces that formula, and takes names as `advance` does. `adapt=0` gives
    equal steps either way. `max_halvings` sets the shortest step.

    Example:
        >>> import cirlab
        >>> class MirroredEuler(cirlab.Scheme):
        ...     @staticmethod
        ...     def advance(x, w, alpha, mu, sigma, dt):
        ...         return abs(x + alpha * (mu - x) * dt + sigma * x**0.5 * w)
        >>> print(MirroredEuler().step(cirlab.CIR(1, 1, 1, 1), x=4, dw=0.25, dt=0.5))
        3.0
    """

    advance: ClassVar[Callable[..., float]]

    # What `cirlab schemes` shows.
    method: ClassVar[str]
    source: ClassVar[str] = "not stated"
    needs: ClassVar[str] = "any parameters"
    weak_order: ClassVar[str] = "not known"
    strong_order: ClassVar[str] = "not known"

    #: The state can fall below zero, so `step` accepts negative input.
    signed_state: ClassVar[bool] = False
    #: Results report max(state, this); the state itself is left alone.
    lowest_report: ClassVar[float] = -math.inf
    #: `advance(x, w, rng, ...)` draws from a NumPy Generator too, so it has no strong error.
    draws_its_own: ClassVar[bool] = False
    #: The drift multiplies large values by |1 − αΔ|, so paths explode when Δ > 2/α.
    explodes_at_long_steps: ClassVar[bool] = False
    #: What a step costs, in steps of θ-Milstein. A comparison times a scheme that sets none.
    relative_cost: ClassVar[float] = 1
    #: How a Heston log price is usually stepped beside this scheme: see `heston_call`.
    log_step: ClassVar[str] = "left_point"

    # A scheme often overrides these three.
    @_checked
    def why_not(self, model: CIR, dt: float) -> str | None:
        """The condition that `model` and `dt` break, if any."""
        return None

    @_checked
    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        """Values for the arguments of `advance`. Override it to hoist work out of the loop."""
        return {**asdict(model), "c": model.c, "delta": model.delta, "dt": dt, **self.options}

    @_checked
    def moment_map(self, model: CIR, dt: float) -> MomentMap | None:
        """The step's conditional mean and variance, where they have a closed form."""
        return None

    # Only `exact` and Alfonsi's second-order scheme need these three.
    @property
    def has_exact_law(self) -> bool:
        """Whether each step is known to be a draw from the model's own transition law."""
        return False

    def predraws(self, model: CIR, dt: float) -> Predraws | None:
        """What `advance` takes from its `rng`, if the engine may draw that ahead in vector code."""
        return None

    def simplest_on(self, model: CIR) -> "Scheme":
        """A cheaper scheme that takes the very same steps on this model, or else this one."""
        return self

    # The rest is for callers.
    @property
    def options(self) -> dict[str, Any]:
        """The dataclass fields, by name. `adapt` and `max_halvings` show only if they are set."""
        unset = self._unset_options()
        return {name: value for name, value in asdict(self).items() if name not in unset}

    @property
    def area_place(self) -> int:
        """The place of the Lévy area among `arguments`, or −1 if `advance` takes none."""
        names = _argument_names(type(self))
        return names.index(_AREA) if _AREA in names else -1

    @property
    def uses_area(self) -> bool:
        """Whether `advance` takes the Lévy area."""
        return self.area_place >= 0

    def why_not_at_any_step(self, model: CIR, dt: float) -> str | None:
        """`why_not`, at `dt` and at each shorter step that an adaptive scheme may take."""
        for level in range(self.halvings_at(dt) + 1):
            if reason := self.why_not(model, dt / 2**level):
                return reason
        return None

    def check(self, model: CIR, dt: float) -> None:
        """Raise `NotApplicableError` outside the scheme's conditions."""
        if reason := self.why_not_at_any_step(require_model(model), checks.positive("dt", dt)):
            kinds = built_in_schemes()
            applicable = [name for name, kind in kinds.items() if not kind().why_not(model, dt)]
            raise NotApplicableError(
                f"{self.method} {reason}. Methods that apply: {', '.join(applicable)}"
            )

    def arguments(self, model: CIR, dt: float) -> tuple[float, ...]:
        """`constants` in the order that `advance` takes them, with 0 for a Lévy area."""
        names = _argument_names(type(self))
        constants = self.constants(model, dt)
        if _AREA in names:
            if _AREA in constants or hasattr(self, _AREA):
                raise SchemeError(f"{self.method}: cirlab fills {_AREA}; rename your own")
            constants = constants | {_AREA: 0.0}
        return self._by_name("advance", names, constants)

    def step_rule(self, model: CIR, dt: float) -> StepRule:
        """How a path chooses among the halvings of `dt`."""
        least = self._least_by_level(model.mu, dt)
        step_size = rule_of(type(self)) if self.is_adaptive else None
        if step_size is None:
            return StepRule(least)
        names = list(inspect.signature(step_size).parameters)[1:]
        # A scheme's own `constants` may have dropped the model's names, which a rule needs.
        constants = Scheme.constants(self, model, dt) | self.constants(model, dt)
        return StepRule(least, step_size, self._by_name("step_size", names, constants))

    def _by_name(
        self, function: str, names: list[str], constants: dict[str, float]
    ) -> tuple[float, ...]:
        """The values of the arguments with these `names`, for one of the scheme's functions."""
        # An option that is only a class attribute serves too.
        attributes = {}
        for name in names:
            value = getattr(self, name, _ABSENT)
            inherited = getattr(Scheme, name, _ABSENT)
            if value is not inherited:
                attributes[name] = value
        available = attributes | constants
        if missing := [name for name in names if name not in available]:
            raise SchemeError(
                f"{self.method}: {function} asks for {missing[0]!r}, "
                f"but constants() gives only {', '.join(available)}"
            )
        return tuple(checks.finite(f"{self.method}: {name}", available[name]) for name in names)

    def step(
        self,
        model: CIR,
        x: ArrayLike,
        dw: ArrayLike,
        dt: float,
        rng: np.random.Generator | None = None,
        levy_area: ArrayLike | None = None,
    ) -> Any:
        """The next state on arrays, from the caller's increments `dw` ~ N(0, `dt`).

        A scheme that takes Lévy areas needs `levy_area` ~ N(0, `dt`/12), or `rng` to draw them.
        """
        from cirlab.engine.stepper import Stepper

        dt = checks.positive("dt", dt)
        self.check(model, dt)
        if self.draws_its_own or (self.uses_area and levy_area is None):
            _require_generator(self, rng)
        x = finite_array("x", x, least=-math.inf if self.signed_state else 0)
        noise = {"dw": finite_array("dw", dw)}
        if levy_area is not None:
            noise[_AREA] = finite_array(_AREA, levy_area)
        require_fitting_shapes(x=x, **noise)
        states, *noise_by_state = np.broadcast_arrays(x, *noise.values())

        # The engine moves a flat array of states in place, and takes its noise by step and path.
        moved = states.flatten()
        w = noise_by_state[0].flatten()[np.newaxis]
        areas = None if levy_area is None else noise_by_state[1].flatten()[np.newaxis]
        stepper = Stepper(self.method, self, model, dts=[dt])
        stepper.step_and_record(moved, w, recorded=np.empty_like(w), randomness=rng, areas=areas)
        return moved.reshape(states.shape)[()]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # An inherited name would let a variant pass for the scheme that it extends.
        if "method" not in vars(cls):
            cls.method = cls.__name__
        # A user's methods are left alone, because a wrapper would hide them from their hash.
        if cls.__module__.startswith(f"{__package__}."):
            for name in vars(cls).keys() & {"why_not", "constants", "moment_map"}:
                setattr(cls, name, _checked(vars(cls)[name]))
            if "moment_map" in vars(cls):
                cls.moment_map = _for_equal_steps(cls.moment_map)  # type: ignore[method-assign]

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        if cls.__init__ is Scheme.__init__:
            require_declared(cls, options)
        check_adaptive_options(cls, options)
        return super().__new__(cls)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import a scheme's file by name, so it is told the path."""
        return _rebuilt, (portable(type(self)),), self.__getstate__()


@cache
def built_in_schemes() -> dict[str, type[Scheme]]:
    """The classes in this package, by method name. Base classes, with no source, are left out."""
    kinds = built_in("cirlab.schemes", Scheme)
    complete = [kind for kind in kinds if "source" in vars(kind) and hasattr(kind, "advance")]
    return {kind.method: kind for kind in sorted(complete, key=lambda kind: kind.method)}


def is_built_in(scheme: Scheme) -> bool:
    """Whether it is one of ours. A user's subclass of one is not."""
    return type(scheme) in built_in_schemes().values()


def states_its_cost(scheme: Scheme) -> bool:
    """Whether its `relative_cost` can be believed. A subclass may be slower than its base."""
    return is_built_in(scheme) or "relative_cost" in vars(type(scheme))


def require_declared(kind: type[Scheme], options: Iterable[str]) -> None:
    """Refuse an option that the class has, but not as a dataclass field."""
    for name in options:
        in_class = hasattr(kind, name) or name in inspect.get_annotations(kind)
        if in_class and not hasattr(Scheme, name) and name not in kind.__dataclass_fields__:
            raise SchemeError(
                f"{kind.method}: to make {name!r} an option, give it a type, and put "
                "@dataclass(frozen=True) above the class"
            )


def _argument_names(kind: type[Scheme]) -> list[str]:
    """What `advance` takes after the state, the increment and any generator."""
    require_sound(kind)
    names = list(inspect.signature(kind.advance).parameters)
    return names[3:] if kind.draws_its_own else names[2:]


def _require_generator(scheme: Scheme, rng: object) -> None:
    """Refuse an `rng` that is missing or of another type, for a step that must draw from it."""
    if rng is None:
        alternative = "" if scheme.draws_its_own else "levy_area, or "
        raise CirlabError(
            f"{scheme.method} is not a function of dw alone; "
            f"pass {alternative}rng=numpy.random.default_rng()"
        )
    if not isinstance(rng, np.random.Generator):
        raise CirlabError(f"rng must be a numpy.random.default_rng(), not {rng!r}")


def _rebuilt(kind: Any) -> Scheme:
    """An empty instance of a pickled scheme's class. Pickle then fills in its options."""
    scheme: Scheme = object.__new__(restored(kind))
    return scheme


def require_sound(kind: type[Scheme]) -> None:
    """Refuse a step that is missing, is not static, or draws from a global generator."""
    if not hasattr(kind, "advance"):
        raise SchemeError(f"{kind.method} has no advance method")
    if inspect.ismethod(kind.advance) or "self" in inspect.signature(kind.advance).parameters:
        raise SchemeError(
            f"{kind.method}.advance must be a static method: put @staticmethod above it, and "
            "take options by name, without self"
        )
    if kind.__module__.startswith(__package__):
        return
    step_size = rule_of(kind)
    if kind.draws_its_own and step_size:
        raise SchemeError(f"{kind.method} has a step_size, but it {CANNOT_ADAPT}")
    if call := unseeded_call(step_size):
        raise SchemeError(f"{kind.method}: its step_size calls {call}, which ignores the seed")
    if call := unseeded_call(kind.advance):
        raise SchemeError(
            f"{kind.method}: its step calls {call}, which ignores the seed. Set "
            "draws_its_own = True, and draw from the Generator that advance(x, w, rng, ...) gets"
        )
