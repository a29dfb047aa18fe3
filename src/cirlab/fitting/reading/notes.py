"""Phrases that notes and errors share."""

import shlex
from collections.abc import Sequence


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items, separated by commas."""
    return ", ".join(map(str, items[:most])) + ", …" * (len(items) > most)


def rows_named(rows: Sequence[int]) -> str:
    """One row by its number, or several by their count and first numbers."""
    return f"row {rows[0]}" if len(rows) == 1 else f"{len(rows)} rows ({listed(rows)})"


def left_out(why: str, rows: Sequence[int]) -> list[str]:
    """A note that these rows were left out, if there are any."""
    return [f"Left out {rows_named(rows)} {why}."] if rows else []


def typed(argument: str) -> str:
    """An argument as it must be typed. Double quotes suit every system's shell."""
    quoted = shlex.quote(argument)
    return quoted if quoted == argument or set(argument) & set('"$`\\!') else f'"{argument}"'
