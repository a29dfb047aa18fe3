"""Errors and warnings that a user can act on. Commands print them without a traceback."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from cirlab.base.other_names import our_name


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


class DamagedFileError(CirlabError):
    """A file of results is not as a run wrote it. Its message is the `cause`, and then the cure."""

    @property
    def cause(self) -> str:
        """What is wrong with the file."""
        return str(self.args[0])

    def __str__(self) -> str:
        return f"{self.cause}; delete it and run again"


class KeywordError(CirlabError, TypeError):
    """A function was given a keyword that it does not take. Python's own error is a `TypeError`."""


class InfiniteVarianceWarning(UserWarning):
    """Simulated prices are right, but the mean of a payoff that grows with them would mislead."""


def unknown(kind: str, name: object, valid: Iterable[str], likeness: float = 0.5) -> str:
    """Say that `name` is no known `kind`, and point to one with this `likeness`, from 0 to 1."""
    choices = {choice.lower(): choice for choice in valid}
    lowered = str(name).lower()
    ours = our_name(name, choices.values())
    if ours and lowered not in choices:
        return f"unknown {kind} {name!r}; cirlab calls it {ours!r}"
    if nearest := get_close_matches(lowered, choices, n=1, cutoff=likeness):
        return f"unknown {kind} {name!r}; did you mean {choices[nearest[0]]!r}?"
    if not choices:
        return f"unknown {kind} {name!r}; there is none to set here"
    return f"unknown {kind} {name!r}; choose from {', '.join(choices.values())}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however many of our functions lie in between."""
    frame = inspect.currentframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).startswith("cirlab."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def at(place: str, joint: str = ": ") -> Iterator[None]:
    """Put `place`, such as a config key, before the message of any error raised inside."""
    try:
        yield
    except CirlabError as error:
        raise type(error)(f"{place}{joint}{error}") from None
