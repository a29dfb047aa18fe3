"""Options of schemes, of payoffs and of the reader of rates: dataclass fields made by `option`.

Flags, config keys and checks all follow from these fields. A plain field is an option too, with no
description and no check, so a user's scheme needs nothing from here.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown

#: Takes an option's name and its value, and raises if the value is not allowed.
OptionCheck = Callable[[str, Any], object]

# Every whole number up to this size is a float too.
_LARGEST_WHOLE = 2**53


def option(
    meaning: str,
    default: Any = MISSING,
    *,
    check: OptionCheck | None = None,
    key: str | None = None,
    kw_only: Any = MISSING,
) -> Any:
    """A dataclass field that a user may set. `meaning` is the help of its flag or config key.

    `key` is its name as a flag and in a config, if that differs from the field's.
    """
    metadata = {"meaning": meaning, "check": check, "key": key}
    return field(default=default, metadata=metadata, kw_only=kw_only)


@dataclass(frozen=True)
class Option:
    """What a class declares about one of its options."""

    name: str
    type: Any
    default: Any
    meaning: str = ""
    check: OptionCheck | None = None
    key: str | None = None

    @property
    def required(self) -> bool:
        """Whether it has no default."""
        return self.default is MISSING

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + (self.key or self.name).replace("_", "-")


def declared_options(kind: type) -> dict[str, Option]:
    """The options of the dataclass `kind`, by name."""
    return {
        each.name: Option(each.name, each.type, each.default, **_declaration(kind, each.name))
        for each in fields(kind)
    }


def _declaration(kind: type, name: str) -> Mapping[str, Any]:
    """What `option` was told of this field. A subclass that only changes the default keeps that."""
    for base in kind.__mro__:
        declared = getattr(base, "__dataclass_fields__", {}).get(name)
        if declared is not None and declared.metadata.keys() == {"meaning", "check", "key"}:
            return dict(declared.metadata)
    return {}


def check_options(instance: object) -> None:
    """Run the check of each option. Call it from `__post_init__`."""
    for name, declared in declared_options(type(instance)).items():
        if declared.check is None:
            continue
        value = getattr(instance, name)
        left_unset = value is None and declared.default is None
        if not left_unset:
            declared.check(name, value)


def with_options(kind: Any, name: str, options: Mapping[str, Any], **ours: Any) -> Any:
    """An instance of the dataclass `kind`, from a user's `options` and the fields that are `ours`.

    Errors call it by this `name`.
    """
    settable = {key: each for key, each in declared_options(kind).items() if key not in ours}
    values = {}
    for key, value in options.items():
        if key not in settable:
            raise CirlabError(unknown(f"{name} option", key, settable))
        values[key] = _as_declared(settable[key], value)
    for key, declared in settable.items():
        if declared.required and key not in options:
            raise CirlabError(f"{name} needs the option {key!r}")
    return kind(**ours, **values)


def _as_declared(declared: Option, value: object) -> object:
    """`value` as a number, if the option is one. A config may give it as text, such as 1/8."""
    given_though_optional = declared.type == float | None and value is not None
    if declared.type in (float, "float") or given_though_optional:
        return checks.finite(declared.name, checks.parse_number(value))
    if declared.type in (int, "int"):
        number = checks.parse_number(value)
        return checks.whole(declared.name, number, -_LARGEST_WHOLE, _LARGEST_WHOLE)
    return value
