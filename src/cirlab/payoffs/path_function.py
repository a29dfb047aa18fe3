"""A user's own function of a path at its fixings: how it is called, and how it is checked."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from cirlab.base.arrays import Floats, acts_on_each_row
from cirlab.base.errors import CirlabError
from cirlab.base.formatting import listed
from cirlab.base.user_code import portable_member, restored
from cirlab.heston.fixings import Fixings, fixing_count, fixing_times
from cirlab.model import CIR
from cirlab.payoffs.on_fixings import OnFixings, fixings_option

# The function is tried on so many paths. The spread of their last logarithms runs up to this.
_TRIAL_PATHS = 1000
_TRIAL_DEVIATION = 0.6


class PayoffError(CirlabError):
    """A user's function has no value on some paths."""


@dataclass(frozen=True, kw_only=True)
class PathFunction(OnFixings):
    """`function` takes the `arrays`, and then whatever else it names. It gives a value a row."""

    is_price = True
    has_formula = False
    #: The names of the arrays. Each has a row for each path, and today's value in column 0.
    arrays: ClassVar[tuple[str, ...]]
    #: What column 0 holds, in words.
    first_column: ClassVar[str]
    #: The options that the function may name.
    terms: ClassVar[tuple[str, ...]] = ()

    fixings: Fixings = fixings_option()
    function: Callable[..., Any]
    #: The module that a file made, so that the workflow can tell when the file changes.
    module: ModuleType | None = field(default=None, repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import a payoff's file by name, so it is told the path."""
        options = {each.name: getattr(self, each.name) for each in fields(self)}
        del options["function"], options["module"]
        if not self.module:
            return _rebuilt, (type(self), self.function, None, options)
        function = portable_member(self.module, "payoff")
        return _rebuilt, (type(self), function, self.module.__name__, options)

    @classmethod
    def signature(cls) -> str:
        """How a file defines the function."""
        return f"payoff({', '.join(cls.arrays)})"

    @property
    def title(self) -> str:
        name = getattr(self.function, "__name__", "")
        if self.module:
            name = Path(str(self.module.__file__)).stem
        is_telling = name not in ("", "<lambda>", "payoff")
        return f"{name} payoff" if is_telling else "path payoff"

    def trial_arrays(self, model: CIR | None, horizon: float) -> list[Floats]:
        """Fixed paths, from calm to wild, on which the function is checked."""
        raise NotImplementedError

    def check(self, model: CIR | None, horizon: float) -> None:
        super().check(model, horizon)
        if "model" in self._needs and model is None:
            return

        def of_rows(stacked: Floats) -> Floats:
            return self.values(list(stacked.swapaxes(0, 1)), model, horizon)

        if not acts_on_each_row(of_rows, np.stack(self.trial_arrays(model, horizon), axis=1)):
            raise CirlabError(
                f"the {self.title} must act on each row of {self.arrays[0]} alone, but its result "
                "for one row changes with the other rows, or from one call to the next; "
                f"{self._one_for_each_row}"
            )

    def values(self, arrays: Sequence[Floats], model: CIR | None, horizon: float) -> Floats:
        """The function's values, or an error that says what is wrong with it."""
        named = self._named_arguments(model, horizon)
        # It gets copies, which it may change.
        copies = [array.copy(order="K") for array in arrays]
        try:
            with np.errstate(all="ignore"):
                values = self.function(*copies, **named)
                is_masked = np.ma.is_masked(values)
                values = np.asarray(values)
        except Exception as error:
            raise PayoffError(
                f"the {self.title} fails on {listed(self.arrays)} of shape {arrays[0].shape} "
                f"({type(error).__name__}: {error}); write it with NumPy, for a row for each "
                f"path, {self.first_column} in column 0, and then a column for each fixing. "
                f"It gets {listed(self._on_offer, 'or')} only if it names that, with no default"
            ) from None
        if is_masked:
            raise PayoffError(f"the {self.title} must return a value for every row, and mask none")
        self._require_one_number_a_row(values, arrays[0])
        return values.astype(float)

    def times(self, horizon: float) -> Floats:
        """The time of each column."""
        return np.append(0.0, fixing_times(self.fixings, horizon))

    def trial_growth(self) -> Floats:
        """Made-up paths that start at 1, with a column for each time."""
        count = fixing_count(self.fixings)
        # With as many rows as columns, the wrong axis would give the right shape.
        rows = _TRIAL_PATHS
        if rows in (count, count + 1):
            rows += 2
        rng = np.random.default_rng(0)
        deviations = rng.uniform(0, _TRIAL_DEVIATION / count**0.5, (rows, 1))
        logs = np.cumsum(deviations * rng.standard_normal((rows, count)), axis=1)
        growth: Floats = np.exp(np.insert(logs, 0, 0.0, axis=1))
        return growth

    def _named_arguments(self, model: CIR | None, horizon: float) -> dict[str, Any]:
        if "model" in self._needs and model is None:
            raise CirlabError(f"the {self.title} names the model, so pass model too")
        of_the_run = {"times": self.times(horizon), "horizon": horizon, "model": model}
        values = of_the_run | {name: getattr(self, name) for name in self.terms}
        return {name: values[name] for name in self._needs}

    @cached_property
    def _needs(self) -> list[str]:
        """What the function names after its arrays. An argument with a default keeps that."""
        parameters = _parameters_of(self.function)
        on_offer = self._on_offer
        # The arrays go by position, so a name that means something else shows a slip.
        for array, parameter in zip(self.arrays[1:], parameters[1:], strict=False):
            if parameter.name != array and parameter.name in (*self.arrays, *on_offer):
                raise CirlabError(
                    f"the {self.title} must take {listed(self.arrays)} first, in that order, but "
                    f"it takes {parameter.name} in the place of {array}"
                )
        needs = [each.name for each in parameters[len(self.arrays) :] if _is_required(each)]
        strange = [name for name in needs if name not in on_offer]
        # A decorator may supply an argument itself.
        if strange and not hasattr(self.function, "__wrapped__"):
            raise CirlabError(
                f"the {self.title} takes {strange[0]!r}, which cirlab does not pass; after its "
                f"arrays, it may name {listed(on_offer, 'or')}"
            )
        return [name for name in needs if name in on_offer]

    def _require_one_number_a_row(self, values: Any, paths: Floats) -> None:
        name = self.arrays[0]
        if values.dtype.kind not in "biuf":
            got = f"values of type {values.dtype}" if values.ndim else repr(values.item())
            raise PayoffError(f"the {self.title} must return real numbers, not {got}")
        if values.shape != (len(paths),):
            raise PayoffError(
                f"the {self.title} must return one value for each row of {name}, so the shape "
                f"{(len(paths),)}, and not {values.shape}; {self._one_for_each_row}"
            )
        finite = np.isfinite(values)
        if not finite.all():
            row = finite.argmin()
            path = np.array2string(paths[row], precision=5, threshold=14, max_line_width=999)
            raise PayoffError(f"the {self.title} returns {values[row]} for the {name} {path}")

    @property
    def _on_offer(self) -> tuple[str, ...]:
        """What the function may name after its arrays."""
        return "times", "horizon", "model", *self.terms

    @property
    def _one_for_each_row(self) -> str:
        return f"reduce along the fixings with axis=1, as in {self.arrays[0]}[:, 1:].mean(axis=1)"


def _parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """A decorator's own, if it lists them all. Else those of the function inside it."""
    is_plain = inspect.isfunction(function)
    lists_all = is_plain and not function.__code__.co_flags & inspect.CO_VARKEYWORDS
    try:
        return list(inspect.signature(function, follow_wrapped=not lists_all).parameters.values())
    except ValueError:
        return []  # a compiled function may not show its arguments


def _is_required(parameter: inspect.Parameter) -> bool:
    takes_any = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not takes_any


def _rebuilt(
    kind: type[PathFunction], function: Any, module_name: str | None, options: dict[str, Any]
) -> PathFunction:
    """The payoff that `PathFunction.__reduce__` pickled."""
    function = restored(function)  # this loads the file, if there is one
    module = sys.modules[module_name] if module_name else None
    return kind(function=function, module=module, **options)
