"""Checks on numbers that come from users, and the limits that they must keep to."""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import date, timedelta
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from cirlab.base.errors import CirlabError, unknown

Thing = TypeVar("Thing")

MAX_PATHS = 10**12
MAX_STEPS = 10**8
MAX_STEP_SIZES = 32
MAX_RECORDED_VALUES = 2 * 10**6
MAX_SEED = 2**63 - 1
MAX_THREADS = 4096

#: With fewer paths, a standard error is too rough to build a verdict on.
LEAST_PATHS = 1000

#: A time that was once a float32 may be off by this share of itself.
SINGLE_ROUNDING = 2e-7

_RATIO_OR_POWER = re.compile(r"([^/^*]+)(/|\^|\*\*)\(?([^/^*()]+)\)?")


def parse_number(value: object) -> object:
    """Read text such as `1e6`, `1_000`, `1/8` or `2^-3`. Anything else comes back as it is."""
    if not isinstance(value, str):
        return value
    text = value.replace("−", "-").strip()
    for read in (int, float):
        with suppress(ValueError):
            return read(text)
    if match := _RATIO_OR_POWER.fullmatch(text):
        left, operator, right = match.groups()
        with suppress(ValueError, ArithmeticError):
            if operator == "/":
                return float(left) / float(right)
            return math.pow(float(left), float(right))
    return value


def _plain(name: str, value: Any) -> Any:
    """`value`, taken out of a NumPy scalar or an array of no dimensions. Dates are refused."""
    dtype = getattr(value, "dtype", None)
    kind = getattr(dtype, "kind", "")
    if kind in ("m", "M") or isinstance(value, timedelta | date):
        raise not_in_years(name)
    if kind and getattr(value, "ndim", None) == 0:
        return value.item()
    return value


def not_in_years(name: str) -> CirlabError:
    """The error for a date or a duration where a number is needed."""
    return CirlabError(
        f"{name} must be a number, in years if it is a time, and not a date or a timedelta; "
        "divide a timedelta by numpy.timedelta64(365, 'D'), or by the year of your day count"
    )


def one_of(kind: str, value: object, valid: Collection[str]) -> str:
    """`value`, if it is among the `valid` names of this `kind`."""
    if not (isinstance(value, str) and value in valid):
        raise CirlabError(unknown(kind, value, valid))
    return value


def flag(name: str, value: object) -> bool:
    """`value` as True or False. Text such as "no" would count as true, so it is refused."""
    plain = _plain(name, value)
    if not isinstance(plain, bool):
        raise CirlabError(f"{name} must be True or False, not {value!r}")
    return plain


def path(name: str, value: Any) -> Path:
    """`value` as the path of a file."""
    with suppress(TypeError):
        text = os.fsdecode(value)
        if "\0" not in text:
            return Path(text)
    raise CirlabError(f"{name} must be the path of a file, not {value!r}")


def several(values: Any) -> list[Any]:
    """The items of a list, an array or the like. A lone value is a list of one."""
    with suppress(TypeError):
        if not isinstance(values, str | bytes | Mapping):
            return list(values)
    return [values]


def by_label(name: str, things: Mapping[Any, Any]) -> dict[str, Any]:
    """`things` under labels that are text, with none lost."""
    labelled = {str(label): thing for label, thing in things.items()}
    if len(labelled) < len(things):
        raise CirlabError(f"two labels of {name} are the same as text")
    return labelled


def labelled(
    what: str, given: Any, make: Callable[[Any], Thing], name: Callable[[Thing], str]
) -> dict[str, Thing]:
    """What `make` makes of each `given` item, by label. Errors call the items `what`.

    A mapping gives the labels. Otherwise a string is its own label, and any other item gets the
    `name` of its thing. A label that repeats gets a number.
    """
    things: dict[str, Thing] = {}
    if isinstance(given, Mapping):
        things = {label: make(item) for label, item in by_label(what, given).items()}
    else:
        for item in several(given):
            thing = make(item)
            label = str(item) if isinstance(item, str) else name(thing)
            while label in things:
                label += f"_{len(things) + 1}"
            things[label] = thing
    if not things:
        raise CirlabError(f"{what} must not be empty")
    return things


def finite(name: str, value: object) -> float:
    """`value` as a float, or an error that says what `name` must be."""
    value = _plain(name, value)
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    hint = " (write a decimal point, not a comma)" if re.search(r"\d,\d", str(value)) else ""
    raise CirlabError(f"{name} must be a finite number, not {value!r}{hint}")


def positive(name: str, value: object) -> float:
    """`value` as a float above zero."""
    number = finite(name, value)
    if number <= 0:
        raise CirlabError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(name: str, value: object) -> float:
    """`value` as a float that is zero or more."""
    number = finite(name, value)
    if number < 0:
        raise CirlabError(f"{name} must not be negative, but is {number:g}")
    return number


def whole(name: str, value: object, least: int, most: int) -> int:
    """`value` as an integer from `least` to `most`."""
    if not finite(name, value).is_integer():
        raise CirlabError(f"{name} must be a whole number, not {value!r}")
    number = int(_plain(name, value))
    if not least <= number <= most:
        raise CirlabError(f"{name} must be between {least:,} and {most:,}, not {number:,}")
    return number


def step_count(horizon: float, dt: object) -> int:
    """How many steps of size `dt` make up `horizon`, forgiving only rounding (0.3 / 0.1 is 3)."""
    size = positive("a step", dt)
    ratio = horizon / size
    if ratio > MAX_STEPS:
        raise too_many_steps(horizon, size)
    is_float32 = "float32" in str(getattr(dt, "dtype", ""))
    was_float32 = _is_single(horizon) or _is_single(size)
    rounding = SINGLE_ROUNDING if is_float32 or was_float32 else 1e-9
    if ratio < 1 - rounding:
        raise CirlabError(
            f"the step {size:g} is longer than the horizon {horizon:g}; give a size, such as 1/8"
        )
    if not math.isclose(ratio, round(ratio), rel_tol=rounding):
        raise CirlabError(
            f"the step {size:g} does not divide the horizon {horizon:g}; "
            f"{horizon:g}/{math.floor(ratio)} and {horizon:g}/{math.ceil(ratio)} do"
        )
    return round(ratio)


def too_many_steps(horizon: float, dt: float) -> CirlabError:
    """The error for a step that is too short for its horizon."""
    return CirlabError(
        f"the step {dt:g} needs {horizon / dt:.3g} steps to reach {horizon:g}; "
        f"the limit is {MAX_STEPS:,}"
    )


def _is_single(value: float) -> bool:
    """Whether a number has the long but cut-off digits of one that was a float32."""
    fraction = math.frexp(value)[0]
    return (fraction * 2**24).is_integer() and not (fraction * 2**16).is_integer()


def steps(horizon: float, count: object, dt: object) -> int:
    """The number of steps, from either a `count` or a size `dt`."""
    if (count is None) == (dt is None):
        raise CirlabError("give either steps (a count) or dt (a size)")
    if count is None:
        count = step_count(horizon, dt)
    return whole("steps", count, least=1, most=MAX_STEPS)
