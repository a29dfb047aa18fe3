"""A cache that lives on an object, and so goes when the object does."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Answer = TypeVar("Answer")


def remembered(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Keep a costly function's answers on its first argument, until that is told to `forget`."""

    @wraps(function)
    def recalled(owner: object, *arguments: Any) -> Answer:
        answers = vars(owner).setdefault("_answers", {})
        key = (function, arguments)
        if key not in answers:
            answers[key] = function(owner, *arguments)
        return cast(Answer, answers[key])

    return recalled


def forget(owner: object) -> None:
    """Drop the answers that are `remembered` on `owner`."""
    vars(owner).pop("_answers", None)
