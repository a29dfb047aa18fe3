"""The `cirlab` command. Each subcommand imports what it needs, so that help is instant."""

import argparse
import io
import json
import sys
import warnings
from collections.abc import Mapping, Sequence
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
        if arguments[:1] == ["run"] and not {"-h", "--help"} & set(arguments):
            # Not parsed here, so that every one of Snakemake's options passes through.
            from cirlab.pipeline.launch import run

            run(arguments[1:])
        options = _parsed(arguments)
        with warnings.catch_warnings():
            # The line of our code that raised a warning means nothing to the command's user.
            warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)
            options.pop("command")(**options)
    except CirlabError as error:
        sys.exit(f"cirlab: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _parsed(arguments: Sequence[str]) -> dict[str, Any]:
    """The options by name. A flag such as --kappa is answered with ours."""
    parser = _parser(*arguments[:1])
    found, strange = parser.parse_known_args(arguments)
    if strange:
        problem = f"unrecognized arguments: {' '.join(strange)}"
        for flag in (word.partition("=")[0] for word in strange if word.startswith("--")):
            if ours := our_name(flag[2:].replace("-", "_"), vars(found)):
                problem += f"\n{flag} is called --{ours} here"
        parser.error(problem)
    return vars(found)


def _parser(chosen: str = "") -> argparse.ArgumentParser:
    """Only the `chosen` command gets the flags that come from the library, which takes time."""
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
    meaning = "the run's outdir (default: results)"
    verify.add_argument("folder", nargs="?", type=Path, default=Path("results"), help=meaning)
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
    from cirlab.advice.design import DEFAULT_QUANTITIES, DEFAULT_TOLERANCE, METHODS
    from cirlab.payoffs.registry import every_option, kinds

    model = parser.add_argument_group("the model: four parameters, or a file of rates").add_argument
    for name, meaning in _MODEL.items():
        model(f"--{name}", type=parse_number, help=meaning)
    model("--fit", type=Path, metavar="FILE", help="fit the model to these rates")

    goal_group = parser.add_argument_group("the goal")
    goal = goal_group.add_argument
    goal("--horizon", type=parse_number, help="final time or expiry (default 1)")
    payoffs = f"{', '.join(kinds())}, or a Python file that defines payoff(x)"
    payoffs += f" (default: {' '.join(DEFAULT_QUANTITIES)})"
    goal("--payoff", "--quantities", nargs="+", action="extend", metavar="KIND", help=payoffs)
    share = f"the largest bias allowed, as a share of the exact value (default {DEFAULT_TOLERANCE})"
    goal("--tolerance", type=parse_number, help=share)
    _add_flags(goal_group, every_option())
    steady = "a choice must also pass at every shorter step, and at nearby strikes (the default)"
    goal("--steady", action=argparse.BooleanOptionalAction, help=steady)

    search = parser.add_argument_group("the search").add_argument
    search("--schemes", nargs="+", metavar="NAME", help="labels, methods or files (default: all)")
    sizes = "step sizes, such as 1 1/4 1/12 (default: the horizon in 1, 2, 4, ..., 256 steps, "
    sizes += "or in multiples of the fixings)"
    search("--steps", nargs="+", metavar="SIZE", help=sizes)
    search("--method", choices=METHODS, help="default: quadrature")
    search("--paths", type=parse_number, help="paths to simulate (default 1e6)")
    search("--seed", type=parse_number, help="decides those paths")
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    add_reading_flags(parser.add_argument_group("how to read the file, as for cirlab fit"))


def _compare(**options: Any) -> None:
    from cirlab.advice.choice import to_json
    from cirlab.advice.tables import text_parts

    given = {name: value for name, value in options.items() if value is not None}
    passed_on = ("horizon", "tolerance", "steady", "method", "paths", "seed")
    request = {name: given[name] for name in passed_on if name in given}
    request |= {"dt": given.get("steps"), "schemes": _chosen_schemes(given.get("schemes", ["all"]))}
    request["quantities"] = _chosen_payoffs(given)
    model, fit = _chosen_model(given)
    advice = cirlab.advise(model, **request)
    if options["json"]:
        extra = {"fit": fit.summary()} if fit else {}
        sys.stdout.write(to_json({**advice.summary(), "model": vars(model), **extra}))
        return
    for index, part in enumerate(text_parts(advice)):
        print("\n" * (index > 0) + part, flush=True)
    if fit:
        print(f"\nThe model was fitted to {options['fit']}:\n{fit.text()}")


def _chosen_model(given: dict[str, Any]) -> tuple[Any, Any]:
    """The model, and the fit that gave it if there was one."""
    from cirlab.fitting.reading.options import ReadingOptions

    flags = {name: option.flag for name, option in declared_options(ReadingOptions).items()}
    reading = {k: given[k] for k in flags if k in given and (k, given[k]) != ("shift", 0)}
    if "fit" in given:
        from cirlab.fitting.results import fit_file

        if extra := [name for name in _MODEL if name in given]:
            raise CirlabError(f"--{extra[0]} and --fit exclude each other")
        fit = fit_file(given["fit"], **reading)
        return fit.fit.model, fit
    if reading:
        hint = "; for step sizes, use --steps" if "dt" in reading else ""
        raise CirlabError(f"{flags[next(iter(reading))]} has a meaning only beside --fit{hint}")
    if missing := [f"--{name}" for name in _MODEL if name not in given]:
        raise CirlabError(f"give {', '.join(missing)}, or a file of rates with --fit")
    return cirlab.CIR(*(given[name] for name in _MODEL)), None


def _chosen_payoffs(given: dict[str, Any]) -> dict[str, Any]:
    """Each payoff takes those of the flags that are its options. Any left over is a mistake."""
    from cirlab.advice.design import DEFAULT_QUANTITIES
    from cirlab.payoffs.registry import every_option, options_of

    payoffs: dict[str, Any] = {}
    unused = [name for name in every_option() if name in given]
    for name in given.get("payoff", DEFAULT_QUANTITIES):
        declared = options_of(None if name.endswith(".py") else name)
        required = [option for option in declared.values() if option.required]
        if lacking := [option.flag for option in required if option.name not in given]:
            raise CirlabError(f"{name} needs {', '.join(lacking)}")
        own = {option: given[option] for option in declared if option in given}
        unused = [option for option in unused if option not in own]
        if name.endswith(".py"):
            payoffs[f"payoff_{len(payoffs) + 1}"] = cirlab.payoff(file=name, **own)
        elif "strike" not in own:
            payoffs[name] = cirlab.payoff(name, **own)
        else:
            for strike in (strikes := dict.fromkeys(own["strike"])):
                made = cirlab.payoff(name, **own | {"strike": strike})
                label = f"{name}_{strike}".replace("+", "")  # a label may not hold the + of 1e+20
                payoffs[label if len(strikes) > 1 else name] = made
    if unused:
        flag = unused[0].replace("_", "-")
        raise CirlabError(f"--{flag} has no meaning for {', '.join(payoffs)}; see --payoff")
    return payoffs


def _chosen_schemes(names: list[str]) -> dict[str, Any]:
    from cirlab.schemes.registry import default_schemes, scheme

    chosen = default_schemes() if "all" in names else {}
    for name in names:
        if name != "all":
            chosen[name] = scheme(file=name) if name.endswith(".py") else scheme(name)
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

    path = path / "config.yaml" if path.is_dir() else path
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
    print(json.dumps(result.summary(), indent=2) if as_json else result.text())


def _schemes(files: list[Path]) -> None:
    from cirlab.schemes.registry import load_file, methods

    for kinds in (methods(), *map(load_file, files)):
        for name, kind in kinds.items():
            options = [
                option.name if option.required else f"{option.name} = {option.default}"
                for option in declared_options(kind).values()
            ]
            print(name + (f"  ({', '.join(options)})" if options else ""))
            for fact in ("needs", "weak_order", "strong_order", "log_step", "source"):
                print(f"  {fact.replace('_', ' '):14}{getattr(kind, fact)}")


def _schema() -> None:
    from cirlab.pipeline.config import json_schema

    print(json.dumps(json_schema(), indent=2))
