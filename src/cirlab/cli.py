"""The `cirlab` command. Each subcommand imports what it needs, so that help is instant."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from cirlab.advice import command as comparison
from cirlab.base import __version__
from cirlab.base.errors import CirlabError
from cirlab.fitting.command import add_reading_options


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
        options = vars(_parser().parse_args(arguments))
        options.pop("command")(**options)
    except CirlabError as error:
        sys.exit(f"cirlab: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("cirlab", description="Which CIR scheme, at which step?")
    parser.add_argument("--version", action="version", version=f"cirlab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    commands.add_parser(
        "run",
        help="run the workflow in this folder",
        usage="cirlab run [TARGET ...] [SNAKEMAKE OPTION ...]",
        description="Run the workflow here, with ./config.yaml if there is one. Targets: all (the "
        "default), compare, weak_order, strong_order, mean_reversion, second_moment, theta_sweep. "
        "Options go to Snakemake; `--profile slurm` selects the bundled cluster profile.",
        epilog="example: cirlab run compare --cores 2 --config scale=0.1",
    )

    compare = commands.add_parser(
        "compare",
        help="advise on a scheme and a step for one model",
        usage="cirlab compare (--alpha A --mu M --sigma S --x0 X | --fit FILE) [OPTION ...]",
        description="Print the cheapest scheme and step whose bias is within a tolerance.",
        epilog="example: cirlab compare --alpha 0.3 --mu 0.04 --sigma 0.12 --x0 0.02 --horizon 10 "
        "--payoff bond_price --tolerance 0.001",
    )
    comparison.add_options(compare)
    compare.set_defaults(command=comparison.compare)

    init = commands.add_parser("init", help="write a commented config to edit")
    init.add_argument("path", nargs="?", type=Path, default=Path("config.yaml"))
    init.set_defaults(command=_init)

    fit = commands.add_parser("fit", help="fit the model to a file of rates")
    fit.add_argument("path", type=Path, help="a CSV file, a text table or a workbook")
    add_reading_options(fit)
    fit.add_argument("--json", dest="as_json", action="store_true", help="print JSON, for scripts")
    fit.set_defaults(command=_fit)

    schemes = commands.add_parser(
        "schemes", help="list schemes, their conditions, orders and source"
    )
    schemes.add_argument("files", nargs="*", type=Path, help="also list the schemes in these files")
    schemes.set_defaults(command=_schemes)

    schema = commands.add_parser("schema", help="print the JSON schema of the config")
    schema.set_defaults(command=_schema)
    return parser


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
    from dataclasses import MISSING, fields

    from cirlab.schemes.registry import load_file, methods

    for kinds in (methods(), *map(load_file, files)):
        for name, kind in kinds.items():
            options = [
                option.name + ("" if option.default is MISSING else f" = {option.default}")
                for option in fields(kind)
            ]
            print(name + (f"  ({', '.join(options)})" if options else ""))
            for fact in ("needs", "weak_order", "strong_order", "log_step", "source"):
                print(f"  {fact.replace('_', ' '):14}{getattr(kind, fact)}")


def _schema() -> None:
    from cirlab.pipeline.config import json_schema

    print(json.dumps(json_schema(), indent=2))
