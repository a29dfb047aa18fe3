"""Finds payoffs: the built-in ones by kind, and a user's own by function or file."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown
from cirlab.base.formatting import listed
from cirlab.base.options import Option, declared_options, with_options
from cirlab.base.registry import built_in
from cirlab.base.user_code import load_module
from cirlab.engine.user_values import Values, answer_of, require_same_values, values_behind
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function
from cirlab.payoffs.path_function import PathFunction

PayoffLike = Payoff | str | Callable[[Any], Any]

# What to use for a payoff that people ask for by another name, or that cirlab lacks.
_INSTEAD = {
    "asian": "the averages are asian_call, asian_put, geometric_asian_call and geometric_asian_put",
    "barrier|knock": "use barrier_call or barrier_put, which are watched only at their fixings",
    "lookback|cliquet|autocall(able)?|forward": "write it as a function of the prices at its "
    "fixings, with the kind heston_path",
    "american|bermudan": "there is none with early exercise",
    "cap|caplet": "a caplet at the rate R is a bond_put struck at 1/(1 + R × period); write a "
    "whole cap as a function of the rates at its fixings, with the kind rate_path",
    "floor|floorlet": "a floorlet at the rate R is a bond_call struck at 1/(1 + R × period); write "
    "a whole floor as a function of the rates at its fixings, with the kind rate_path",
    "cds|credit|accrual|exposure": "write it as a function of the rates at its fixings, with the "
    "kind rate_path",
    "zcb|zero|discount": "for a zero-coupon bond, use bond_price, bond_call or bond_put",
    "digital|binary|swaption": "write it as a function of the rate at expiry, or as a Python file",
}
# Different payoffs have similar names, so a name is suggested only for what looks like a typo.
_TYPO_LIKENESS = 0.75
# A user's function is known by its values at so many points, or on so many paths.
_PROBES = 41


@cache
def kinds() -> dict[str, type[Payoff]]:
    """Every built-in payoff's class, by kind."""
    classes = built_in("cirlab.payoffs", Payoff)
    # A base class sets no kind of its own, and a user's function cannot be asked for by name.
    by_kind = {cls.kind: cls for cls in classes if "kind" in vars(cls) and cls is not Function}
    return dict(sorted(by_kind.items()))


def path_functions() -> dict[str, type[PathFunction]]:
    """The kinds that take a user's function of a path."""
    return {kind: cls for kind, cls in kinds().items() if issubclass(cls, PathFunction)}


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
            "barrier_put", "heston_path", "rate_path", "variance_swap", "mean", "second_moment",
            "variance", "bond_price" or "law". Or a function of an array of x.
        file: A Python file that defines `payoff`. Without a `kind`, that is a function of x. For
            "heston_path" or "rate_path", it is a function of the path, in place of the option
            `function`.
        options: The kind's own, such as `strike`; `discounted` for a function of x; and
            `within`, an absolute tolerance for the bias.

    Returns:
        The payoff. If it has a formula, `exact(model, horizon)` is its value under the model. If
        it is on Heston's asset, `on_prices(prices, horizon)` is its value on each simulated path.
        For "rate_path", that is `on_rates(rates, discounts, horizon)`.

    Example:
        >>> import cirlab
        >>> option = cirlab.payoff("heston_call", rho=-0.9, spot=100, strike=100)
        >>> round(option.exact(cirlab.CIR(0.5, 0.04, 1, 0.04), horizon=10), 6)
        13.08467
    """
    if isinstance(kind, str) and kind in path_functions():
        return _path_function(path_functions()[kind], file, options)
    instance: Payoff = _other_payoff(kind, file, options)
    return instance


def _path_function(kind: type[PathFunction], file: object, options: dict[str, Any]) -> Payoff:
    """A user's function of a path, from the option `function` or from a `file`."""
    terms = dict(options)
    function = terms.pop("function", None)
    wanted = f"a function of the {listed(kind.arrays)}"
    if (function is None) == (file is None):
        raise CirlabError(f"{kind.kind} needs either {wanted}, or a file with one")
    module = None
    if file is not None:
        module = _module_with_payoff(file, kind.signature())
        function = module.payoff
    if not callable(function):
        raise CirlabError(
            f"function must be {wanted}, not {function!r}; for a Python file, use file"
        )
    path_payoff: Payoff = with_options(kind, kind.kind, terms, function=function, module=module)
    return path_payoff


def _other_payoff(kind: Any, file: object, options: dict[str, Any]) -> Any:
    """A built-in kind, or a user's function of x."""
    if (kind is None) == (file is None):
        raise CirlabError(f"give either a file, or a kind from {', '.join(kinds())}")
    if file is not None:
        if "fixings" in options:
            raise CirlabError(
                "a file's function of a path at its fixings needs the kind heston_path or rate_path"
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


def payoff_terms(instance: Payoff) -> tuple[str | None, dict[str, Any]]:
    """A payoff's kind and options. They leave out `within`, since a tolerance changes no value."""
    kind = None if isinstance(instance, Function) else instance.kind
    return kind, {name: getattr(instance, name) for name in options_of(kind) if name != "within"}


def payoff_settings(instance: Payoff) -> dict[str, Any]:
    """A payoff as plain data, for a job."""
    kind, options = payoff_terms(instance)
    settings = {"kind": kind, "options": options}
    if isinstance(instance, Function | PathFunction) and instance.module:
        return settings | {"file": instance.module.__file__, "values": _values(instance)}
    return settings


def payoff_from_settings(label: str, settings: Mapping[str, Any]) -> Payoff:
    """The payoff that gave these `settings`."""
    instance = payoff(settings.get("kind"), file=settings.get("file"), **settings["options"])
    if isinstance(instance, Function | PathFunction):
        require_same_values(f"payoff {label!r}", settings["values"], _values(instance))
    return instance


def _values(instance: Function | PathFunction) -> Values:
    """The constants that a user's function names, and its values at a few points."""
    return values_behind(instance.function, answer_of(_trial_values, instance))


def _trial_values(instance: Function | PathFunction) -> tuple[float, ...]:
    if isinstance(instance, Function):
        return tuple(instance.values(np.geomspace(1e-4, 10, _PROBES)))
    # Any model and horizon will do: the function only has to read whatever it reads.
    model = CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
    horizon = 1.0 if isinstance(instance.fixings, int) else instance.fixings[-1]
    arrays = [array[:_PROBES] for array in instance.trial_arrays(model, horizon)]
    return tuple(instance.values(arrays, model, horizon))
