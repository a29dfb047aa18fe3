"""Errors that a user can act on. Commands print them without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CirlabError(ValueError):
    """Bad input. The message names the cause.

    Example:
        >>> import cirlab
        >>> try:
        ...     cirlab.CIR(alpha=1, mu=0.04, sigma=-1, x0=0.04)
        ... except cirlab.CirlabError as error:
        ...     print(error)
        sigma must be positive, not -1
    """


class NotApplicableError(CirlabError):
    """A scheme was asked to run outside its conditions.

    Example:
        >>> import cirlab
        >>> try:
        ...     cirlab.scheme("theta_milstein").check(cirlab.CIR(1, 0.04, 1, 0.04), dt=0.1)
        ... except cirlab.NotApplicableError as error:
        ...     print(error)
        theta_milstein needs σ² ≤ 4αμ, but σ² = 1 and 4αμ = 0.16. Methods that apply: ...
    """


class SchemeError(CirlabError):
    """A scheme's own code failed to load, to compile or to stay finite.

    Example:
        >>> import cirlab
        >>> try:
        ...     cirlab.scheme(file="absent.py")
        ... except cirlab.SchemeError as error:
        ...     print(error)
        cannot read the file absent.py: No such file or directory
    """


class NotFiniteError(SchemeError):
    """A scheme, or a payoff of its paths, returned NaN or overflowed."""


def unknown(kind: str, name: object, valid: Iterable[str], likeness: float = 0.5) -> str:
    """Say that `name` is no known `kind`, and point to one with this `likeness`, from 0 to 1."""
    choices = {choice.lower(): choice for choice in valid}
    if nearest := get_close_matches(str(name).lower(), choices, n=1, cutoff=likeness):
        return f"unknown {kind} {name!r}; did you mean {choices[nearest[0]]!r}?"
    if not choices:
        return f"unknown {kind} {name!r}; there is none to set here"
    return f"unknown {kind} {name!r}; choose from {', '.join(choices.values())}"


@contextmanager
def at(place: str, joint: str = ": ") -> Iterator[None]:
    """Put `place`, such as a config key, before the message of any error raised inside."""
    try:
        yield
    except CirlabError as error:
        raise type(error)(f"{place}{joint}{error}") from None
