"""Finds schemes and payoffs, so that adding one edits no list, and makes them from options."""

import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import MISSING, fields
from importlib import import_module
from types import ModuleType
from typing import Any

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown


def defined_in(module: ModuleType, base: type) -> list[Any]:
    """The subclasses of `base` that `module` itself defines, leaving out those it imports."""
    classes = (kind for _, kind in inspect.getmembers(module, inspect.isclass))
    return [k for k in classes if issubclass(k, base) and k.__module__ == module.__name__]


def built_in(package: str, base: type) -> list[Any]:
    """The subclasses of `base` in all the modules of `package`."""
    names = (found.name for found in pkgutil.iter_modules(import_module(package).__path__))
    return [k for name in names for k in defined_in(import_module(f"{package}.{name}"), base)]


def with_options(kind: Any, name: str, options: Mapping[str, Any], **given: Any) -> Any:
    """An instance of the dataclass `kind`, from a user's `options` and the fields `given` by us."""
    declared = {field.name: field for field in fields(kind) if field.name not in given}
    for option, value in options.items():
        if option not in declared:
            raise CirlabError(unknown(f"{name} option", option, declared))
        wanted = declared[option].type
        if wanted in (float, "float") or (wanted == float | None and value is not None):
            value = checks.finite(option, checks.parse_number(value))
        elif wanted in (int, "int"):
            value = checks.whole(option, checks.parse_number(value), -(2**53), 2**53)
        given[option] = value
    for option, field in declared.items():
        if option not in options and field.default is MISSING:
            raise CirlabError(f"{name} needs the option {option!r}")
    return kind(**given)


def resolve(reference: str) -> Any:
    """Import the object that "module:name" refers to."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)
