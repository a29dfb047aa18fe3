"""A scheme bound to a model and step sizes: runs its kernels and explains their failures."""

import math
import re
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, cast

import numpy as np
from numba import typeof, types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from cirlab.base.arrays import Floats, Integers, aligned
from cirlab.base.errors import NotFiniteError, SchemeError
from cirlab.engine import kernels, variates
from cirlab.engine.compiler import compiled
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.integrals import Integrator, PathKeys
from cirlab.engine.layout import AREA_SCALE, LANES, MOMENT_SUMS, Predraws, StepRule
from cirlab.engine.normals import Normals, seeded_bits
from cirlab.engine.threads import stop_if_abandoned
from cirlab.model import CIR

Randomness = Normals | np.random.Generator | None

# Every kernel first takes the scheme's constants, its own randomness, and room for a failure.
_SHARED_ARGUMENTS = 3


class SchemeLike(Protocol):
    """What the engine needs of a `cirlab.Scheme`, besides `advance`. It may not import it."""

    draws_its_own: ClassVar[bool]
    lowest_report: ClassVar[float]

    @property
    def area_place(self) -> int:
        """The place of the Lévy area among `arguments`, or −1 if `advance` takes none."""

    def require_equal_steps(self) -> None:
        """Raise if the scheme takes adaptive steps."""

    def step_rule(self, model: CIR, dt: float) -> StepRule:
        """How a path chooses among the halvings of `dt`."""

    def arguments(self, model: CIR, dt: float) -> tuple[float, ...]:
        """The constants that `advance` takes after the state and the increment."""

    def simplest_on(self, model: CIR) -> "SchemeLike":
        """The cheapest scheme that takes the same steps on this model."""

    def predraws(self, model: CIR, dt: float) -> Predraws | None:
        """What the step takes from its own generator, if that can be drawn ahead."""


class Control(NamedTuple):
    """A control variate's `values` by step size and lane, for `step_levels` to add to.

    `weights` has a row for each step size: the variate's decay in one step, its factor on w² − Δ,
    and Δ.
    """

    values: Floats
    weights: Floats


NO_CONTROL = Control(values=np.empty((0, LANES)), weights=np.empty((0, 3)))
NO_RECORD = np.empty((0, LANES))
#: No numbers of steps, as for the changes of a step size that never changes.
NO_STEPS = np.zeros(0, np.int64)


class _Scratch(threading.local):
    """The kernels' working arrays. Each thread has its own."""

    def __init__(self) -> None:
        self.before = aligned(LANES)
        self.last = aligned(2, LANES)
        self.lanes = aligned(MOMENT_SUMS * LANES)


class Stepper:
    """One scheme's compiled loops. Each method runs the kernel of its name. Threads may share it.

    `dts` are the levels for `step_levels`, and one step size for the others. `done` is the number
    of steps taken before a call. A kernel returns the step that `failed`, or −1 if none did.
    """

    #: Whether its loop can take adaptive steps. If it cannot, an adaptive scheme is refused.
    follows_step_rule = False

    def __init__(self, label: str, scheme: SchemeLike, model: CIR, dts: Sequence[float]) -> None:
        if not self.follows_step_rule:
            scheme.require_equal_steps()
        scheme = scheme.simplest_on(model)
        self.label = label
        self.scheme = scheme
        self.model = model
        self.dts = list(dts)
        # From the class, so that it works without @staticmethod too.
        self.advance: Callable[..., float] = cast(Any, type(scheme)).advance
        by_size = {dt: scheme.arguments(model, dt) for dt in dict.fromkeys(self.dts)}
        self._constants = np.array([by_size[dt] for dt in self.dts], dtype=np.float64)
        self.area_place = scheme.area_place
        self.uses_area = self.area_place >= 0
        self._lowest = float(scheme.lowest_report)
        self._predraws = scheme.predraws(model, self.dts[0])
        self._kernels: dict[object, Any] = {}
        self._scratch = _Scratch()

    @property
    def predraws(self) -> Predraws | None:
        """What the scheme takes from its generator, if that is drawn a row at a time."""
        return self._predraws

    def variates(self, normals: Normals) -> tuple[Any, ...]:
        """The stream of those numbers that goes with `normals`."""
        return normals.private(self, self._stream)

    def report(self, x: Floats) -> Floats:
        """The values that results show for the states `x`."""
        return x if self._lowest == -math.inf else np.maximum(x, self._lowest)

    def draw_and_step(
        self,
        x: Floats,
        normals: Normals,
        sums: Floats,
        substeps: int,
        done: int,
        recorded: Floats = NO_RECORD,
    ) -> None:
        """Move one row of paths, drawing their increments on the way."""
        arguments = (*normals.state, x, sums, substeps, math.sqrt(self.dts[0]), recorded)
        failed = self._run(kernels.draw_and_step, normals, arguments, RECORDS=len(recorded) > 0)
        self._require_finite(x, done, failed)

    def step_levels(
        self,
        x: Floats,
        coupled: CoupledIncrements,
        levels: Integers,
        randomness: Randomness,
        control: Control = NO_CONTROL,
        recorded: Floats = NO_RECORD,
    ) -> None:
        """Move one row of paths through a block of coupled increments, at every step size."""
        noise = (coupled.increments, coupled.areas, coupled.spans, levels)
        arguments = (x, control.values, control.weights, *noise, recorded)
        failed = self._run(kernels.step_levels, randomness, arguments, RECORDS=len(recorded) > 0)
        if failed >= 0:
            finite_by_size = np.isfinite(x).all(axis=1)
            size = int(np.argmin(finite_by_size))
            self._require_finite(x, coupled.steps_before(levels[size]), failed, size)

    def step_and_sum(
        self,
        x: Floats,
        w: Floats,
        areas: Floats,
        centres: Floats,
        totals: Floats,
        normals: Normals,
        done: int,
    ) -> None:
        """Move paths by the increments `w`, and sum their moments after each step."""
        arguments = (x, w, areas, self._lowest, centres, self._scratch.lanes, totals)
        failed = self._run(kernels.step_and_sum, normals, arguments)
        self._require_finite(x, done, failed)

    def step_and_record(
        self,
        x: Floats,
        w: Floats,
        recorded: Floats,
        randomness: Randomness,
        done: int = 0,
        areas: Floats | None = None,
    ) -> None:
        """Move paths by the increments `w`, and keep each step's states in `recorded`.

        `x` has any number of paths. `w`, `areas` and `recorded` are by step and path, and row i of
        `recorded` is the state after step i. If the scheme takes Lévy areas and none are given,
        they are drawn, and `randomness` must then be a NumPy generator.
        """
        if areas is None:
            areas = self._drawn_areas(w, randomness)
        failed = self._run(kernels.step_and_record, randomness, (x, w, areas, recorded))
        self._require_finite(x, done, failed)

    @cached_property
    def c_function(self) -> tuple[int, Floats]:
        """The address of the compiled step and its constants, as `call_step` takes them."""
        signature = types.float64(types.float64, types.float64, types.CPointer(types.float64))
        # Our own steps cannot fail, and compile sooner without the guard.
        is_ours = self.advance.__module__.startswith("cirlab.schemes.")
        kernel = kernels.step_once if is_ours else kernels.step_once_or_nan
        return self._compile(kernel, signature).address, self._constants[0]

    def _drawn_areas(self, w: Floats, rng: Any) -> Floats:
        """A Lévy area for each increment. A kernel that reads none is given `w` in their place."""
        if not self.uses_area:
            return w
        scale = AREA_SCALE * math.sqrt(self.dts[0])
        return cast(Floats, rng.normal(0, scale, w.shape))

    @cached_property
    def _integrator(self) -> Integrator:
        return Integrator(self.model, self.dts)

    def _integral_draws(self, keys: PathKeys | None) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """A kernel's argument and its bound names, to draw ∫X dt by these `keys`, or not at all."""
        if keys is None:
            return (), {}
        inner_product = cast(Any, self.scheme).inner_product  # only exact steps have one
        bound = {"INTEGRATES": True, "inner_product": inner_product}
        return self._integrator.for_kernel(keys), bound

    def _run(
        self,
        kernel: Callable[..., int],
        randomness: Randomness,
        rest: tuple[Any, ...],
        **bound: Any,
    ) -> int:
        """Run `kernel` on the arguments that all kernels take, and then on the `rest`.

        It is compiled on first use, with `bound` in place of its globals of the same names.
        """
        stop_if_abandoned()
        extra = self._own_randomness(randomness) if self.scheme.draws_its_own else ()
        arguments = (self._constants, extra, self._scratch.before, *rest)
        by_row = isinstance(randomness, Normals) and self._predraws is not None
        key = (kernel, by_row, *bound.values())
        if key not in self._kernels:
            hooks = {"refill": variates.refill, "drawn_for": variates.drawn_for} if by_row else {}
            signature = tuple(map(typeof, arguments))
            self._kernels[key] = self._compile(kernel, signature, **bound, **hooks)
        try:
            return self._kernels[key](*arguments)
        except TypeError as error:  # compiled code raises it on meeting None for a number
            raise SchemeError(
                f"scheme {self.label!r}: advance, and any step_size, must return a number on "
                f"every branch ({error})"
            ) from None

    def _own_randomness(self, randomness: Randomness) -> tuple[Any, ...]:
        """What a scheme draws from: its private stream beside ours, or else a user's generator."""
        if isinstance(randomness, Normals):
            return randomness.private(self, self._stream)
        return (randomness,)

    def _stream(self, seed: int, purpose: str, place: tuple[int, ...]) -> tuple[Any, ...]:
        """A new private stream: one that draws a row at a time if the scheme allows it."""
        if self._predraws is None:
            bits = seeded_bits(seed, purpose, *place)
            return (np.random.Generator(bits),)
        return variates.variate_stream(self._predraws, seed, purpose, place)

    def _compile(self, kernel: Callable[..., Any], signature: Any, **bound: object) -> Any:
        step = getattr(self.advance, "py_func", self.advance)
        layout = {"CONSTANTS": self._constants.shape[1], "AREA": self.area_place}
        try:
            return compiled(kernel, signature, advance=step, **layout, **bound)
        except (NumbaError, UnsupportedBytecodeError, RecursionError) as error:
            raise SchemeError(
                f"scheme {self.label!r}: its step does not compile: {_first_cause(error)}"
            ) from None

    def _require_finite(self, x: Floats, done: int, failed: int, size: int = 0) -> None:
        """Raise if a kernel returned a step that `failed`, and not −1. Its size was `dts[size]`."""
        if failed >= 0:
            path = int(np.argmin(np.isfinite(x)))
            dt = self.dts[size]
            raise NotFiniteError(
                f"scheme {self.label!r} returned {x.flat[path]} at step {done + failed + 1} "
                f"(Δ = {dt:g}) from the state x = {self._scratch.before[path % LANES]:.9g}"
            )


def in_order_for(kernel: Callable[..., int], **arguments: Any) -> tuple[Any, ...]:
    """The arguments that follow those of every kernel. Compiled code takes them by position."""
    code = kernel.__code__
    names = code.co_varnames[_SHARED_ARGUMENTS : code.co_argcount]
    return tuple([arguments[name] for name in names])


def _first_cause(error: Exception) -> str:
    """The line of numba's long message that says what is wrong, and where."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))  # without the codes for colours
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line for line in lines if not line.startswith("Failed in ")]
    lines_needed = 2 if causes[0].endswith(":") else 1
    cause = " ".join(causes[:lines_needed])
    place = re.search(r'File "(.+?)", line (\d+)', text)
    if cause.startswith("NameError") or not place:
        return cause
    file, line = place.groups()
    if file.endswith(("engine/kernels.py", "engine/paths.py")):
        return f"{cause} (advance must take floats and return one float)"
    if file.endswith("engine/tree_kernel.py"):
        return f"{cause} (advance and step_size must take floats and return one float)"
    return f"{cause} ({file}, line {line})"
