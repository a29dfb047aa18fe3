"""Finds payoffs: the built-in ones by kind, and a user's own by function or file."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from cirlab.base.errors import CirlabError, unknown
from cirlab.base.registry import built_in, with_options
from cirlab.base.user_code import load_module
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function

PayoffLike = Payoff | str | Callable[[Any], Any]


@cache
def kinds() -> dict[str, type[Payoff]]:
    """Every built-in payoff's class, by kind."""
    found = [kind for kind in built_in("cirlab.payoffs", Payoff) if "kind" in vars(kind)]
    return {kind.kind: kind for kind in sorted(found, key=lambda k: k.kind) if kind is not Function}


def payoff(
    kind: str | Callable[[Any], Any] | None = None,
    *,
    file: str | Path | None = None,
    **options: Any,
) -> Payoff:
    """Make a quantity to judge schemes on.

    Args:
        kind: "call", "put", "bond_call", "bond_put", "heston_call", "heston_put", "mean",
            "second_moment", "variance", "bond_price" or "law". Or a function of an array of x.
        file: In place of `kind`, a Python file that defines `payoff(x)`.
        options: The kind's own, such as `strike`; `discounted` for a function or a file; and
            `within`, an absolute tolerance for the bias.

    Returns:
        The payoff. Its `exact(model, horizon)` is its value under the model.

    Example:
        >>> import cirlab
        >>> option = cirlab.payoff("heston_call", rho=-0.9, spot=100, strike=100)
        >>> round(option.exact(cirlab.CIR(0.5, 0.04, 1, 0.04), horizon=10), 6)
        13.08467
    """
    if (kind is None) == (file is None):
        raise CirlabError(f"give either a file, or a kind from {', '.join(kinds())}")
    module = None if file is None else load_module(Path(file))
    if module and not callable(kind := getattr(module, "payoff", None)):
        raise CirlabError(f"{file} defines no function payoff(x)")
    if callable(kind):
        return with_options(Function, "function", options, function=kind, module=module)
    if not isinstance(kind, str) or kind not in kinds():
        raise CirlabError(unknown("payoff", kind, kinds()))
    return with_options(kinds()[kind], kind, options)


def as_payoff(given: PayoffLike) -> Payoff:
    """A payoff from itself, from its kind, or from a function."""
    return given if isinstance(given, Payoff) else payoff(given)
