"""Finds payoffs: the built-in ones by kind, and a user's own by function or file."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, unknown, warn
from cirlab.base.options import Option, declared_options, with_options
from cirlab.base.registry import built_in
from cirlab.base.user_code import load_module
from cirlab.engine.user_values import Values, answer_of, require_same_values, values_behind
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function
from cirlab.payoffs.heston_path import HestonPath

PayoffLike = Payoff | str | Callable[[Any], Any]

# What to use for a payoff that people ask for by another name, or that cirlab lacks.
_INSTEAD = {
    "asian": "the averages are asian_call, asian_put, geometric_asian_call and geometric_asian_put",
    "barrier|knock": "use barrier_call or barrier_put, which are watched only at their fixings",
    "lookback|cliquet|autocall(able)?|forward": "write it as a function of the prices at its "
    "fixings, with the kind heston_path",
    "american|bermudan": "there is none with early exercise",
    "cap|caplet": "a caplet at the rate R is a bond_put struck at 1/(1 + R × period)",
    "floor|floorlet": "a floorlet at the rate R is a bond_call struck at 1/(1 + R × period)",
    "zcb|zero|discount": "for a zero-coupon bond, use bond_price, bond_call or bond_put",
    "digital|binary|swaption": "write it as a function of the rate at expiry, or as a Python file",
}
# Different payoffs have similar names, so a name is suggested only for what looks like a typo.
_TYPO_LIKENESS = 0.75


@cache
def kinds() -> dict[str, type[Payoff]]:
    """Every built-in payoff's class, by kind."""
    classes = built_in("cirlab.payoffs", Payoff)
    # A base class sets no kind of its own, and a user's function cannot be asked for by name.
    by_kind = {cls.kind: cls for cls in classes if "kind" in vars(cls) and cls is not Function}
    return dict(sorted(by_kind.items()))


def unknown_payoff(what: str, name: object, valid: Iterable[str]) -> CirlabError:
    """The error for a name that is no payoff, with what to use instead."""
    for pattern, advice in _INSTEAD.items():
        if re.search(f"(?<![a-z])({pattern})(?![a-z])", str(name).lower()):
            return CirlabError(f"unknown {what} {name!r}; {advice}")
    return CirlabError(unknown(what, name, valid, _TYPO_LIKENESS))


def options_of(kind: str | None) -> dict[str, Option]:
    """The options of a built-in kind. None stands for a user's function."""
    if kind is not None and kind not in kinds():
        raise unknown_payoff("payoff", kind, kinds())
    declared = declared_options(Function if kind is None else kinds()[kind])
    return {name: declared[name] for name in declared if name not in ("function", "module")}


def every_option() -> dict[str, Option]:
    """The options of all kinds together."""
    together: dict[str, Option] = {}
    for kind in (*kinds(), None):
        together |= options_of(kind)
    return together


def payoff(
    kind: str | Callable[[Any], Any] | None = None,
    *,
    file: str | Path | None = None,
    **options: Any,
) -> Payoff:
    """Make a quantity to judge schemes on.

    Args:
        kind: "call", "put", "bond_call", "bond_put", "heston_call", "heston_put", "asian_call",
            "asian_put", "geometric_asian_call", "geometric_asian_put", "barrier_call",
            "barrier_put", "heston_path", "variance_swap", "mean", "second_moment", "variance",
            "bond_price" or "law". Or a function of an array of x.
        file: A Python file that defines `payoff`. Without a `kind`, that is a function of x. For
            "heston_path", it is a function of the prices, in place of the option `function`.
        options: The kind's own, such as `strike`; `discounted` for a function of x; and
            `within`, an absolute tolerance for the bias.

    Returns:
        The payoff. If it has a formula, `exact(model, horizon)` is its value under the model. If
        it is on Heston's asset, `on_prices(prices, horizon)` is its value on each simulated path.

    Example:
        >>> import cirlab
        >>> option = cirlab.payoff("heston_call", rho=-0.9, spot=100, strike=100)
        >>> round(option.exact(cirlab.CIR(0.5, 0.04, 1, 0.04), horizon=10), 6)
        13.08467
    """
    if isinstance(kind, str) and kind == HestonPath.kind:
        instance = _heston_path(file, options)
    else:
        instance = _other_payoff(kind, file, options)
    if odd := instance.odd_terms():
        warn(odd)
    return instance


def _heston_path(file: object, options: dict[str, Any]) -> Payoff:
    """A user's function of the prices, from the option `function` or from a `file`."""
    terms = dict(options)
    function = terms.pop("function", None)
    if (function is None) == (file is None):
        raise CirlabError("heston_path needs either a function of the prices, or a file with one")
    module = None
    if file is not None:
        module = _module_with_payoff(file, signature="payoff(prices)")
        function = module.payoff
    if not callable(function):
        raise CirlabError(
            f"function must be a function of the prices, not {function!r}; for a Python file, "
            "use file"
        )
    path_payoff: Payoff = with_options(
        HestonPath, HestonPath.kind, terms, function=function, module=module
    )
    return path_payoff


def _other_payoff(kind: Any, file: object, options: dict[str, Any]) -> Any:
    """A built-in kind, or a user's function of x."""
    if (kind is None) == (file is None):
        raise CirlabError(f"give either a file, or a kind from {', '.join(kinds())}")
    if file is not None:
        if "fixings" in options:
            raise CirlabError(
                "a file's function of the prices at fixings needs the kind heston_path"
            )
        module = _module_with_payoff(file, signature="payoff(x)")
        return with_options(Function, "function", options, function=module.payoff, module=module)
    if callable(kind):
        return with_options(Function, "function", options, function=kind, module=None)
    if not isinstance(kind, str) or kind not in kinds():
        raise unknown_payoff("payoff", kind, kinds())
    return with_options(kinds()[kind], kind, options)


def _module_with_payoff(file: object, signature: str) -> ModuleType:
    module = load_module(checks.path("file", file))
    if not callable(getattr(module, "payoff", None)):
        raise CirlabError(f"{file} defines no function {signature}")
    return module


def as_payoff(given: PayoffLike) -> Payoff:
    """A payoff from itself, from its kind, or from a function."""
    return given if isinstance(given, Payoff) else payoff(given)


def payoff_settings(instance: Payoff) -> dict[str, Any]:
    """A payoff as plain data. It leaves out `within`, since a tolerance changes no value."""
    kind = None if isinstance(instance, Function) else instance.kind
    options = {name: getattr(instance, name) for name in options_of(kind) if name != "within"}
    settings = {"kind": kind, "options": options}
    if isinstance(instance, Function | HestonPath) and instance.module:
        return settings | {"file": instance.module.__file__, "values": _values(instance)}
    return settings


def payoff_from_settings(label: str, settings: Mapping[str, Any]) -> Payoff:
    """The payoff that gave these `settings`."""
    instance = payoff(settings.get("kind"), file=settings.get("file"), **settings["options"])
    if isinstance(instance, Function | HestonPath):
        require_same_values(f"payoff {label!r}", settings["values"], _values(instance))
    return instance


def _values(instance: Function | HestonPath) -> Values:
    """The constants that a user's function names, and its values at a few points."""
    values_at: Callable[[Floats], Floats]
    if isinstance(instance, Function):
        values_at = instance.values
        points = np.geomspace(1e-4, 10, 41)
    else:
        values_at = instance.amount
        points = instance.trial_inputs()[:41]
    answer = answer_of(lambda: tuple(values_at(points)))
    return values_behind(instance.function, answer)
