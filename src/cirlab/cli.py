"""The `cirlab` command. Each subcommand imports what it needs, so that help is instant."""

import argparse
import io
import json
import sys
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import cirlab
from cirlab.base import __version__
from cirlab.base.checks import parse_number
from cirlab.base.errors import CirlabError
from cirlab.base.options import Option, declared_options
from cirlab.base.other_names import our_name

_MODEL = {
    "alpha": "speed of mean reversion",
    "mu": "long-run mean",
    "sigma": "volatility",
    "x0": "start",
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a subcommand. An error that a user can act on ends it with one line."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has Greek letters
    try:
        asks_for_help = "-h" in arguments or "--help" in arguments
        if arguments[:1] == ["run"] and not asks_for_help:
            # Not parsed here, so that every one of Snakemake's options passes through.
            from cirlab.pipeline.launch import run

            run(arguments[1:])
        options = _parsed(arguments)
        command = options.pop("command")
        with warnings.catch_warnings():
            # The line of our code that raised a warning means nothing to the command's user.
            warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)
            command(**options)
    except CirlabError as error:
        sys.exit(f"cirlab: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _parsed(arguments: Sequence[str]) -> dict[str, Any]:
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
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    commands.add_parser(
        "run",
        help="run the workflow in this folder",
        usage="cirlab run [TARGET ...] [SNAKEMAKE OPTION ...]",
        description="Run the workflow here, with ./config.yaml if there is one. Targets: all (the "
        "default), verify, compare, regimes, weak_order, strong_order, mean_reversion, "
        "second_moment, theta_sweep. Options go to Snakemake; `--profile slurm` selects the "
        "bundled cluster profile.",
        epilog="example: cirlab run compare --cores 2 --config scale=0.1",
    )

    verify = commands.add_parser(
        "verify",
        help="compare a run of the paper with the reference results",
        description="Compare every value and every verdict of a run with the reference results.",
        epilog="exit status: 0 if it matches, 1 if it differs, 2 if nothing can be compared or a "
        "file is missing or damaged",
    )
    verify.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("results"),
        help="the run's outdir (default: results)",
    )
    verify.set_defaults(command=_verify)

    compare = commands.add_parser(
        "compare",
        help="advise on a scheme and a step for one model",
        usage="cirlab compare (--alpha A --mu M --sigma S --x0 X | --fit FILE) [OPTION ...]",
        description="Print the cheapest scheme and step whose bias is within a tolerance.",
        epilog="example: cirlab compare --alpha 0.3 --mu 0.04 --sigma 0.12 --x0 0.02 --horizon 10 "
        "--payoff bond_price --tolerance 0.001",
    )
    if chosen == "compare":
        _add_compare_flags(compare)
    compare.set_defaults(command=_compare)

    init = commands.add_parser("init", help="write a commented config to edit")
    init.add_argument("path", nargs="?", type=Path, default=Path("config.yaml"))
    init.set_defaults(command=_init)

    fit = commands.add_parser("fit", help="fit the model to a file of rates")
    fit.add_argument("path", type=Path, help="a CSV file, a text table or a workbook")
    if chosen == "fit":
        add_reading_flags(fit)
    fit.add_argument("--json", dest="as_json", action="store_true", help="print JSON, for scripts")
    fit.set_defaults(command=_fit)

    schemes = commands.add_parser("schemes", help="list schemes, with their conditions and orders")
    schemes.add_argument("files", nargs="*", type=Path, help="also list the schemes in these files")
    schemes.set_defaults(command=_schemes)

    schema = commands.add_parser("schema", help="print the JSON schema of the config")
    schema.set_defaults(command=_schema)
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
    for name, meaning in _MODEL.items():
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
    group.add_argument("--paths", type=parse_number, help="paths to simulate (default 1e6)")
    group.add_argument("--seed", type=parse_number, help="decides those paths")


def _compare(**options: Any) -> None:
    from cirlab.advice.choice import to_json
    from cirlab.advice.tables import text_parts

    given = {name: value for name, value in options.items() if value is not None}
    schemes = _chosen_schemes(given.get("schemes", ["all"]))
    payoffs = _chosen_payoffs(given)
    model, fit = _chosen_model(given)
    plain_names = ("horizon", "tolerance", "steady", "method", "paths", "seed")
    passed_on = {name: given[name] for name in plain_names if name in given}
    dts = given.get("steps")
    advice = cirlab.advise(model, quantities=payoffs, schemes=schemes, dt=dts, **passed_on)

    if options["json"]:
        summary = {**advice.summary(), "model": vars(model)}
        if fit:
            summary["fit"] = fit.summary()
        sys.stdout.write(to_json(summary))
        return
    for index, part in enumerate(text_parts(advice)):
        if index > 0:
            print()
        print(part, flush=True)
    if fit:
        print(f"\nThe model was fitted to {options['fit']}:\n{fit.text()}")


def _chosen_model(given: dict[str, Any]) -> tuple[Any, Any]:
    """The model, and the fit that gave it if there was one."""
    from cirlab.fitting.reading.options import ReadingOptions

    declared = declared_options(ReadingOptions)
    reading = {name: given[name] for name in declared if name in given}
    if reading.get("shift") == 0:
        del reading["shift"]  # it shifts nothing, so it needs no file
    if "fit" in given:
        from cirlab.fitting.results import fit_file

        if parameters := [name for name in _MODEL if name in given]:
            raise CirlabError(f"--{parameters[0]} and --fit exclude each other")
        fit = fit_file(given["fit"], **reading)
        return fit.fit.model, fit
    if reading:
        flags = [declared[name].flag for name in reading]
        hint = "; for step sizes, use --steps" if "dt" in reading else ""
        raise CirlabError(f"{flags[0]} has a meaning only beside --fit{hint}")
    if missing := [f"--{name}" for name in _MODEL if name not in given]:
        raise CirlabError(f"give {', '.join(missing)}, or a file of rates with --fit")
    return cirlab.CIR(**{name: given[name] for name in _MODEL}), None


def _chosen_payoffs(given: dict[str, Any]) -> dict[str, Any]:
    """The payoffs by label. A payoff's flag that none of them takes is a mistake."""
    from cirlab.advice.design import DEFAULT_QUANTITIES
    from cirlab.payoffs.registry import every_option

    payoffs: dict[str, Any] = {}
    unused = [option for option in every_option() if option in given]
    for name in given.get("payoff", DEFAULT_QUANTITIES):
        options = _payoff_options(name, given)
        unused = [option for option in unused if option not in options]
        if name.endswith(".py"):
            payoffs[f"payoff_{len(payoffs) + 1}"] = cirlab.payoff(file=name, **options)
        elif "strike" in options:
            payoffs |= _payoff_at_each_strike(name, options)
        else:
            payoffs[name] = cirlab.payoff(name, **options)
    if unused:
        flag = unused[0].replace("_", "-")
        raise CirlabError(f"--{flag} has no meaning for {', '.join(payoffs)}; see --payoff")
    return payoffs


def _payoff_options(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """Those of the `given` flags that a payoff takes. `name` is its kind, or its Python file."""
    from cirlab.payoffs.registry import options_of

    kind = None if name.endswith(".py") else name
    declared = options_of(kind)
    required = [option for option in declared.values() if option.required]
    if lacking := [option.flag for option in required if option.name not in given]:
        raise CirlabError(f"{name} needs {', '.join(lacking)}")
    return {option: given[option] for option in declared if option in given}


def _payoff_at_each_strike(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """A payoff for each distinct strike, by label. With several, the labels hold the strikes."""
    strikes = list(dict.fromkeys(options["strike"]))
    payoffs = {}
    for strike in strikes:
        label = kind
        if len(strikes) > 1:
            label = f"{kind}_{strike}".replace("+", "")  # a label may not hold the + of 1e+20
        at_this_strike = options | {"strike": strike}
        payoffs[label] = cirlab.payoff(kind, **at_this_strike)
    return payoffs


def _chosen_schemes(names: list[str]) -> dict[str, Any]:
    """The schemes by label. Each name is a Python file, a built-in scheme, or "all"."""
    from cirlab.schemes.registry import default_schemes, scheme

    chosen = default_schemes() if "all" in names else {}
    for name in names:
        if name.endswith(".py"):
            chosen[name] = scheme(file=name)
        elif name != "all":
            chosen[name] = scheme(name)
    return chosen


def _verify(folder: Path) -> None:
    from cirlab.pipeline.reference import reference_folder
    from cirlab.verification.run import verify_folder

    try:
        verification = verify_folder(folder, reference_folder())
    except CirlabError as error:
        print(f"cirlab: {error}", file=sys.stderr)
        sys.exit(2)  # 1 would say that it differs
    print(verification)
    if verification.exit_status:
        sys.exit(verification.exit_status)


def _init(path: Path) -> None:
    from cirlab.pipeline.launch import workflow_home

    if path.is_dir():
        path /= "config.yaml"
    try:
        with path.open("xb") as file:
            file.write((workflow_home() / "config.yaml").read_bytes())
    except OSError as error:
        raise CirlabError(f"did not write {path}: {error.strerror}") from None
    option = "" if path == Path("config.yaml") else f" --configfile {path}"
    print(f"Wrote {path}. Edit it, then: cirlab run --cores all{option}")


def _fit(path: Path, as_json: bool, **options: object) -> None:
    from cirlab.fitting.results import fit_file

    result = fit_file(path, **options)
    if as_json:
        print(json.dumps(result.summary(), indent=2))
    else:
        print(result.text())


def _schemes(files: list[Path]) -> None:
    from cirlab.schemes.registry import load_file, methods

    built_in = methods()
    from_files = [load_file(file) for file in files]
    for kinds in (built_in, *from_files):
        for name, kind in kinds.items():
            _print_scheme(name, kind)


def _print_scheme(name: str, kind: type) -> None:
    options = [
        option.name if option.required else f"{option.name} = {option.default}"
        for option in declared_options(kind).values()
    ]
    print(f"{name}  ({', '.join(options)})" if options else name)
    for fact in ("needs", "weak_order", "strong_order", "log_step", "source"):
        print(f"  {fact.replace('_', ' '):14}{getattr(kind, fact)}")


def _schema() -> None:
    from cirlab.pipeline.config import json_schema

    print(json.dumps(json_schema(), indent=2))
