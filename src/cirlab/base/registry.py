"""Finds the classes that a package or a file defines, so that adding one edits no list."""

import inspect
import pkgutil
from importlib import import_module
from types import ModuleType
from typing import Any


def defined_in(module: ModuleType, base: type) -> list[Any]:
    """The subclasses of `base` that `module` itself defines, leaving out those it imports."""
    return [
        kind
        for _, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, base) and kind.__module__ == module.__name__
    ]


def built_in(package: str, base: type) -> list[Any]:
    """The subclasses of `base` in all the modules of `package`."""
    modules = pkgutil.iter_modules(import_module(package).__path__)
    return [
        kind
        for found in modules
        for kind in defined_in(import_module(f"{package}.{found.name}"), base)
    ]


def resolve(reference: str) -> Any:
    """Import the object that "module:name" refers to."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)
