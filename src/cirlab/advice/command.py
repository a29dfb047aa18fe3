"""`cirlab compare`: the advice from one command line, with no config and no results folder."""

import argparse
import sys
from pathlib import Path
from typing import Any

from cirlab.base.checks import parse_number
from cirlab.base.errors import CirlabError
from cirlab.fitting.command import add_reading_options

_MODEL = {
    "alpha": "speed of mean reversion",
    "mu": "long-run mean",
    "sigma": "volatility",
    "x0": "start",
}
_TERMS = {
    "strike": "an option's strike",
    "maturity": "when the bond under an option matures",
    "rho": "Heston's correlation",
    "spot": "the asset's price today",
    "rate": "the interest rate, as a fraction (default 0)",
    "within": "the largest acceptable bias in the payoff's own units, in place of --tolerance",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `cirlab compare`."""
    model = parser.add_argument_group("the model: four parameters, or a file of rates")
    for name, meaning in _MODEL.items():
        model.add_argument(f"--{name}", type=parse_number, help=meaning)
    model.add_argument("--fit", type=Path, metavar="FILE", help="fit the model to these rates")

    goal = parser.add_argument_group("the goal")
    goal.add_argument(
        "--horizon", type=parse_number, default=1, help="final time or expiry (default 1)"
    )
    goal.add_argument(
        "--payoff",
        "--quantities",
        nargs="+",
        action="extend",
        metavar="KIND",
        help="mean, second_moment, variance, bond_price, law, call, put, bond_call, bond_put, "
        "heston_call, heston_put, or a Python file that defines payoff(x) "
        "(default: mean variance bond_price)",
    )
    goal.add_argument(
        "--tolerance",
        type=parse_number,
        help="the largest acceptable bias, as a share of the exact value (default 0.02)",
    )
    for name, meaning in _TERMS.items():
        goal.add_argument(f"--{name}", type=parse_number, help=meaning)
    goal.add_argument(
        "--log-step", help="left_point, central or martingale (default: each scheme's usual one)"
    )
    goal.add_argument(
        "--discounted", action="store_const", const=True, help="discount a file's payoff"
    )

    search = parser.add_argument_group("the search")
    search.add_argument(
        "--schemes",
        nargs="+",
        metavar="NAME",
        help="labels, methods or Python files (default: all)",
    )
    search.add_argument(
        "--steps",
        nargs="+",
        metavar="SIZE",
        help="step sizes, such as 1 1/4 1/12 (default: the horizon in 1, 2, 4, ..., 256 steps)",
    )
    search.add_argument(
        "--method", choices=["quadrature", "monte_carlo"], help="default: quadrature"
    )
    search.add_argument("--paths", type=parse_number, help="paths to simulate (default 1e6)")
    search.add_argument("--seed", type=parse_number, help="decides those paths")
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    add_reading_options(parser.add_argument_group("how to read the file, as for cirlab fit"))


def compare(**options: Any) -> None:
    """Print the advice for the options of `add_options`."""
    from cirlab.advice.api import advise
    from cirlab.advice.choice import to_json
    from cirlab.advice.tables import as_text

    given = {name: value for name, value in options.items() if value is not None}
    request: dict[str, Any] = {
        k: given[k] for k in ("horizon", "tolerance", "method", "paths", "seed") if k in given
    }
    request |= {"dt": given.get("steps"), "schemes": _schemes(given.get("schemes"))}
    quantities = _payoffs(given)
    model, fit = _model(given)
    advice = advise(model, quantities=quantities, **request)
    if options["json"]:
        extra = {"fit": fit.summary()} if fit else {}
        sys.stdout.write(to_json({**advice.summary(), "model": vars(model), **extra}))
        return
    print(as_text(advice))
    if fit:
        print(f"\nThe model was fitted to {options['fit']}:\n{fit.text()}")


def _model(given: dict[str, Any]) -> tuple[Any, Any]:
    from cirlab.model import CIR

    reader = argparse.ArgumentParser()
    add_reading_options(reader)
    defaults = vars(reader.parse_args([]))
    reading = {k: given[k] for k in defaults if given.get(k, defaults[k]) != defaults[k]}
    if "fit" in given:
        from cirlab.fitting.results import fit_file

        if extra := [name for name in _MODEL if name in given]:
            raise CirlabError(f"--{extra[0]} and --fit exclude each other")
        fit = fit_file(given["fit"], **reading)
        return fit.fit.model, fit
    if reading:
        hint = "; for step sizes, use --steps" if "dt" in reading else ""
        raise CirlabError(f"--{next(iter(reading))} has a meaning only beside --fit{hint}")
    if missing := [f"--{name}" for name in _MODEL if name not in given]:
        raise CirlabError(f"give {', '.join(missing)}, or a file of rates with --fit")
    return CIR(*(given[name] for name in _MODEL)), None


def _payoffs(given: dict[str, Any]) -> dict[str, Any]:
    """Each payoff takes those of the terms that it has. A term that none has is a mistake."""
    from dataclasses import MISSING, fields

    from cirlab.advice.design import DEFAULT_QUANTITIES
    from cirlab.payoffs.function import Function
    from cirlab.payoffs.registry import kinds, payoff

    terms = {k: given[k] for k in (*_TERMS, "log_step", "discounted") if k in given}
    payoffs: dict[str, Any] = {}
    unused = dict(terms)
    for name in given.get("payoff", DEFAULT_QUANTITIES):
        is_file = name.endswith(".py")
        declared = fields(Function if is_file else kinds().get(name) or payoff(name))
        if lacking := [
            f.name for f in declared if f.default is MISSING and f.name in _TERMS.keys() - terms
        ]:
            raise CirlabError(f"{name} needs {', '.join(f'--{term}' for term in lacking)}")
        own = {field.name: terms[field.name] for field in declared if field.name in terms}
        unused = {term: value for term, value in unused.items() if term not in own}
        if is_file:
            payoffs[f"payoff_{len(payoffs) + 1}"] = payoff(file=name, **own)
        else:
            payoffs[name] = payoff(name, **own)
    if unused:
        option = next(iter(unused)).replace("_", "-")
        raise CirlabError(f"--{option} has no meaning for {', '.join(payoffs)}; see --payoff")
    return payoffs


def _schemes(names: list[str] | None) -> dict[str, Any] | None:
    from cirlab.schemes.registry import default_schemes, scheme

    if names is None:
        return None
    chosen = default_schemes() if "all" in names else {}
    for name in names:
        if name != "all":
            chosen[name] = scheme(file=name) if name.endswith(".py") else scheme(name)
    return chosen
