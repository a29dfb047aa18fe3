"""Whether a user's class means our `adapt`, `max_halvings` and `step_size`, or things of its own.

A class may use these names for anything. They are its own if its other methods read them.
"""

import inspect
from collections.abc import Callable
from typing import Any

from cirlab.base.errors import SchemeError
from cirlab.engine.fingerprint import names_used


def rule_of(kind: type) -> Callable[..., float] | None:
    """The `step_size` of a scheme's class, unless it has none or uses that name for itself."""
    rule: Any = getattr(kind, "step_size", None)
    if not callable(rule):
        return None
    first = next(iter(inspect.signature(rule).parameters), None)
    if first != "x" and _reads(kind, "step_size"):
        return None
    if first == "self" or inspect.ismethod(rule):
        raise SchemeError(
            f"{kind.__name__}.step_size must be a static method: put @staticmethod above it, and "
            "take options by name, without self"
        )
    return rule


class ClassValue:
    """What a class itself has under the name of one of the two options.

    An option that is left unset is stored on the instance as None, which would hide that.
    """

    def __init__(self, name: str, value: Any) -> None:
        self._name = name
        self._value = value

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, kind: type) -> Any:
        given = None if instance is None else vars(instance).get(self._name)
        if given is not None:
            return given
        is_method = hasattr(self._value, "__get__")
        return self._value.__get__(instance, kind) if is_method else self._value


def is_own_option(kind: type, name: str) -> bool:
    """Whether a class has an option of its own under the name of one of ours."""
    declared = [vars(base) | inspect.get_annotations(base) for base in _user_classes(kind)]
    declares = any(name in names for names in declared)
    return declares and _reads(kind, name) and not rule_of(kind)


def _user_classes(kind: type) -> list[type]:
    """A scheme's class and its bases, without those of cirlab."""
    return [base for base in kind.__mro__[:-1] if not base.__module__.startswith("cirlab.")]


def _reads(kind: type, name: str) -> bool:
    """Whether a method of the user's takes an argument or uses a value with this `name`."""
    for base in _user_classes(kind):
        for member_name, member in vars(base).items():
            function = getattr(member, "__func__", getattr(member, "fget", member))
            code = getattr(function, "__code__", None)
            if code is None or member_name.startswith("__") or member_name == name:
                continue
            if name in (*code.co_varnames[: code.co_argcount], *names_used(code), *code.co_consts):
                return True
    return False
