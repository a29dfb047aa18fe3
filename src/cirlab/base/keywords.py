"""Answers a keyword that a function does not take with the one that it does."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from cirlab.base.errors import KeywordError, unknown

Function = TypeVar("Function", bound=Callable[..., Any])

# Keywords that differ in meaning may be alike, so one is suggested only for what looks like a typo.
_TYPO_LIKENESS = 0.7


def known_keywords(
    name: str, passes_on_to: Callable[..., Any] | None = None
) -> Callable[[Function], Function]:
    """Make the function that users call `name` raise `KeywordError` for an unknown keyword.

    If it hands its `**options` to another, that is `passes_on_to`.
    """

    def decorate(function: Function) -> Function:
        valid = _keywords(function)
        if passes_on_to:
            valid += [word for word in _keywords(passes_on_to) if word not in valid]
        known = frozenset(valid)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            if known.issuperset(keywords):
                return function(*arguments, **keywords)
            faults = [
                unknown(f"{name} argument", word, valid, likeness=_TYPO_LIKENESS)
                for word in keywords
                if word not in known
            ]
            raise KeywordError("\n".join(faults))

        return cast(Function, checked)

    return decorate


def _keywords(function: Callable[..., Any]) -> list[str]:
    """The arguments that `function` takes by name."""
    parameters = inspect.signature(function).parameters
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    names = [name for name, parameter in parameters.items() if parameter.kind in kinds]
    return [name for name in names if name != "self"]
