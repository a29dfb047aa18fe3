"""Finds schemes and payoffs, so that adding one edits no list."""

import inspect
import pkgutil
from importlib import import_module
from types import ModuleType
from typing import Any


def defined_in(module: ModuleType, base: type) -> list[Any]:
    """The subclasses of `base` that `module` itself defines, leaving out those it imports."""
    classes = [kind for _, kind in inspect.getmembers(module, inspect.isclass)]
    subclasses = [kind for kind in classes if issubclass(kind, base)]
    return [kind for kind in subclasses if kind.__module__ == module.__name__]


def built_in(package: str, base: type) -> list[Any]:
    """The subclasses of `base` in all the modules of `package`."""
    subclasses = []
    for entry in pkgutil.iter_modules(import_module(package).__path__):
        module = import_module(f"{package}.{entry.name}")
        subclasses += defined_in(module, base)
    return subclasses


def resolve(reference: str) -> Any:
    """Import the object that "module:name" refers to."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)
