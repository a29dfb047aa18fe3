"""How options are declared."""

from collections.abc import Callable
from dataclasses import MISSING, field
from typing import Any


def option(meaning: str, default: Any = MISSING, check: Callable[..., float] | None = None) -> Any:
    """A payoff's option. `cirlab compare` offers it as a flag, with `meaning` as its help."""
    return field(default=default, metadata={"help": meaning, "check": check})
