"""The subcommands and their flags."""

import argparse
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from cirlab.base import __version__
from cirlab.base.checks import parse_number
from cirlab.base.options import Option, declared_options
from cirlab.base.other_names import our_name
from cirlab.cli import commands


def parsed(arguments: Sequence[str]) -> dict[str, Any]:
    """The options by name, with the subcommand's function under "command"."""
    parser = _parser(chosen=arguments[0] if arguments else "")
    namespace, unrecognized = parser.parse_known_args(arguments)
    options = vars(namespace)
    if unrecognized:
        parser.error(_explain_unrecognized(unrecognized, options))
    return options


def _explain_unrecognized(words: list[str], known: Collection[str]) -> str:
    """The error for these words. A flag such as --kappa is answered with our name for it."""
    lines = [f"unrecognized arguments: {' '.join(words)}"]
    flags = [word.partition("=")[0] for word in words if word.startswith("--")]
    for flag in flags:
        name = flag.removeprefix("--").replace("-", "_")
        if ours := our_name(name, known):
            lines.append(f"{flag} is called --{ours} here")
    return "\n".join(lines)


def _parser(chosen: str) -> argparse.ArgumentParser:
    """The parser of all the commands.

    Importing the library takes time, so only the `chosen` command gets the flags that need it.
    """
    parser = argparse.ArgumentParser("cirlab", description="Which CIR scheme, at which step?")
    parser.add_argument("--version", action="version", version=f"cirlab {__version__}")
    subcommands = parser.add_subparsers(required=True, metavar="COMMAND")

    subcommands.add_parser(
        "run",
        help="run the workflow in this folder",
        usage="cirlab run [TARGET ...] [SNAKEMAKE OPTION ...]",
        description="Run the workflow here, with ./config.yaml if there is one. Targets: all (the "
        "default), verify, compare, regimes, strong_work, weak_order, strong_order, "
        "mean_reversion, second_moment, theta_sweep. Options go to Snakemake; `--profile slurm` "
        "selects your profile of that name, or else the bundled one.",
        epilog="example: cirlab run compare --cores 2 --config scale=0.1",
    )

    verify = subcommands.add_parser(
        "verify",
        help="compare a run of the paper with the reference results",
        description="Compare every value and every verdict of the last run with the reference.",
        epilog="exit status: 0 if the last run holds the whole paper, was made by today's code and "
        "matches; 1 if it differs; 2 for anything else",
    )
    verify.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("results"),
        help="the run's outdir (default: results)",
    )
    verify.set_defaults(command=commands.verify)

    compare = subcommands.add_parser(
        "compare",
        help="advise on a scheme and a step for one model",
        usage="cirlab compare (--alpha A --mu M --sigma S --x0 X | --fit FILE) [OPTION ...]",
        description="Print the cheapest scheme and step whose bias is within a tolerance.",
        epilog="example: cirlab compare --alpha 0.3 --mu 0.04 --sigma 0.12 --x0 0.02 --horizon 10 "
        "--payoff bond_price --tolerance 0.001",
    )
    if chosen == "compare":
        _add_compare_flags(compare)
    compare.set_defaults(command=commands.compare)

    table = subcommands.add_parser("table", help="print an experiment's errors and orders")
    table.add_argument(
        "path", type=Path, help="a NetCDF file of weak_order, strong_order or strong_work"
    )
    table.add_argument("--format", default="latex", help="latex (the default), markdown or csv")
    table.add_argument(
        "--noise-free", action="store_true", help="give weak errors by quadrature, not by sampling"
    )
    table.set_defaults(command=commands.table)

    init = subcommands.add_parser("init", help="write a commented config to edit")
    init.add_argument("path", nargs="?", type=Path, default=Path("config.yaml"))
    init.set_defaults(command=commands.init)

    fit = subcommands.add_parser("fit", help="fit the model to a file of rates")
    fit.add_argument("path", type=Path, help="a CSV file, a text table or a workbook")
    if chosen == "fit":
        add_reading_flags(fit)
    fit.add_argument("--json", dest="as_json", action="store_true", help="print JSON, for scripts")
    fit.set_defaults(command=commands.fit)

    schemes = subcommands.add_parser(
        "schemes", help="list schemes, with their conditions and orders"
    )
    schemes.add_argument("files", nargs="*", type=Path, help="also list the schemes in these files")
    schemes.set_defaults(command=commands.schemes)

    schema = subcommands.add_parser("schema", help="print the JSON schema of the config")
    schema.set_defaults(command=commands.schema)
    return parser


def add_reading_flags(parser: Any) -> None:
    """Add a flag for each of the options that say how to read a file of rates."""
    from cirlab.fitting.reading.options import ReadingOptions

    _add_flags(parser, declared_options(ReadingOptions))


def _add_flags(parser: Any, options: Mapping[str, Option]) -> None:
    for name, option in options.items():
        parser.add_argument(option.flag, dest=name, **_flag_details(option))


def _flag_details(option: Option) -> dict[str, Any]:
    """How argparse reads an option's flag. One that is not given is None."""
    details: dict[str, Any] = {"help": option.meaning}
    # Of `float | None` and the like, this is the first type.
    kind, *_ = get_args(option.type) or [option.type]
    if option.name == "where":
        details["action"] = "append"
    elif option.name == "strike":
        details |= {"type": parse_number, "nargs": "+", "help": f"{option.meaning}, or several"}
    elif option.name == "fixings":
        details |= {"type": parse_number, "nargs": "+"}
    elif kind is bool and option.default is None:
        details["action"] = argparse.BooleanOptionalAction
    elif kind is bool:
        details |= {"action": "store_const", "const": True}
    elif get_origin(kind) is Literal:
        details["choices"] = get_args(kind)
    elif kind in (float, int) or float in get_args(kind):
        details["type"] = parse_number
    return details


def _add_compare_flags(parser: argparse.ArgumentParser) -> None:
    _add_model_flags(parser.add_argument_group("the model: four parameters, or a file of rates"))
    _add_goal_flags(parser.add_argument_group("the goal"))
    _add_search_flags(parser.add_argument_group("the search"))
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    add_reading_flags(parser.add_argument_group("how to read the file, as for cirlab fit"))


def _add_model_flags(group: Any) -> None:
    for name, meaning in commands.MODEL_FLAGS.items():
        group.add_argument(f"--{name}", type=parse_number, help=meaning)
    group.add_argument("--fit", type=Path, metavar="FILE", help="fit the model to these rates")


def _add_goal_flags(group: Any) -> None:
    from cirlab.advice.design import DEFAULT_QUANTITIES, DEFAULT_TOLERANCE
    from cirlab.payoffs.registry import every_option, kinds

    group.add_argument("--horizon", type=parse_number, help="final time or expiry (default 1)")
    group.add_argument(
        "--payoff",
        "--quantities",
        nargs="+",
        action="extend",
        metavar="KIND",
        help=f"{', '.join(kinds())}, or a Python file that defines payoff(x) "
        f"(default: {' '.join(DEFAULT_QUANTITIES)})",
    )
    group.add_argument(
        "--tolerance",
        type=parse_number,
        help="the largest bias allowed, as a share of the exact value "
        f"(default {DEFAULT_TOLERANCE})",
    )
    _add_flags(group, every_option())
    group.add_argument(
        "--file",
        help="a Python file that defines payoff(prices) for heston_path, "
        "or payoff(rates, discounts) for rate_path",
    )
    group.add_argument(
        "--steady",
        action=argparse.BooleanOptionalAction,
        help="a choice must also pass at every shorter step, and at nearby strikes (the default)",
    )


def _add_search_flags(group: Any) -> None:
    from cirlab.advice.design import METHODS

    group.add_argument(
        "--schemes",
        nargs="+",
        metavar="NAME",
        help="labels, methods or files (default: all)",
    )
    group.add_argument(
        "--steps",
        nargs="+",
        metavar="SIZE",
        help="step sizes, such as 1 1/4 1/12 (default: the horizon in 1, 2, 4, ..., 256 steps, "
        "or in multiples of the fixings)",
    )
    group.add_argument("--method", choices=METHODS, help="default: quadrature")
    group.add_argument(
        "--paths", type=parse_number, help="paths to simulate, at most (default 1e6)"
    )
    group.add_argument("--seed", type=parse_number, help="decides those paths")
