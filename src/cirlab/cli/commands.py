"""What each subcommand does. Each imports what it needs, so that help is instant."""

import json
import sys
import traceback
from pathlib import Path
from typing import Any

import cirlab
from cirlab.base.errors import CirlabError
from cirlab.base.options import declared_options

#: The meaning of each of the model's parameters.
MODEL_FLAGS = {
    "alpha": "speed of mean reversion",
    "mu": "long-run mean",
    "sigma": "volatility",
    "x0": "start",
}


def compare(**options: Any) -> None:
    """Print the advice for one model."""
    from cirlab.advice.choice import to_json
    from cirlab.advice.tables import text_parts

    given = {name: value for name, value in options.items() if value is not None}
    schemes = _chosen_schemes(given.get("schemes", ["all"]))
    payoffs = _chosen_payoffs(given)
    model, file_fit = _chosen_model(given)
    plain_names = ("horizon", "tolerance", "steady", "method", "paths", "seed")
    passed_on = {name: given[name] for name in plain_names if name in given}
    dts = given.get("steps")
    advice = cirlab.advise(model, quantities=payoffs, schemes=schemes, dt=dts, **passed_on)

    if options["json"]:
        summary = {**advice.summary(), "model": vars(model)}
        if file_fit:
            summary["fit"] = file_fit.summary()
        sys.stdout.write(to_json(summary))
        return
    for index, part in enumerate(text_parts(advice)):
        if index > 0:
            print()
        print(part, flush=True)
    if file_fit:
        print(f"\nThe model was fitted to {options['fit']}:\n{file_fit.text()}")


def _chosen_model(given: dict[str, Any]) -> tuple[Any, Any]:
    """The model, and the fit that gave it if there was one."""
    from cirlab.fitting.reading.options import ReadingOptions

    declared = declared_options(ReadingOptions)
    reading = {name: given[name] for name in declared if name in given}
    if "fit" in given:
        from cirlab.fitting.results import fit_file

        if parameters := [name for name in MODEL_FLAGS if name in given]:
            raise CirlabError(f"--{parameters[0]} and --fit exclude each other")
        file_fit = fit_file(given["fit"], **reading)
        return file_fit.fit.model, file_fit
    if reading:
        flags = [declared[name].flag for name in reading]
        hint = "; for step sizes, use --steps" if "dt" in reading else ""
        raise CirlabError(f"{flags[0]} has a meaning only beside --fit{hint}")
    if missing := [f"--{name}" for name in MODEL_FLAGS if name not in given]:
        raise CirlabError(f"give {', '.join(missing)}, or a file of rates with --fit")
    return cirlab.CIR(**{name: given[name] for name in MODEL_FLAGS}), None


def _chosen_payoffs(given: dict[str, Any]) -> dict[str, Any]:
    """The payoffs by label. A payoff's flag that none of them takes is a mistake."""
    from cirlab.advice.design import DEFAULT_QUANTITIES
    from cirlab.payoffs.registry import every_option

    payoffs: dict[str, Any] = {}
    unused = [option for option in (*every_option(), "file") if option in given]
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
        hint = "see --payoff"
        if "fixings" in unused and any(name.endswith(".py") for name in given.get("payoff", ())):
            hint = "for a function of a path, use --payoff heston_path or rate_path, with --file"
        raise CirlabError(f"--{flag} has no meaning for {', '.join(payoffs)}; {hint}")
    return payoffs


def _payoff_options(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """Those of the `given` flags that a payoff takes. `name` is its kind, or its Python file."""
    from cirlab.payoffs.registry import options_of, path_functions

    kind = None if name.endswith(".py") else name
    declared = options_of(kind)
    required = [option for option in declared.values() if option.required]
    if lacking := [option.flag for option in required if option.name not in given]:
        raise CirlabError(f"{name} needs {', '.join(lacking)}")
    options = {option: given[option] for option in declared if option in given}
    # One number counts the fixings, and several are their times.
    if len(options.get("fixings", ())) == 1:
        (options["fixings"],) = options["fixings"]
    if of_a_path := path_functions().get(name):
        if "file" not in given:
            raise CirlabError(f"{name} needs --file, with a function {of_a_path.signature()}")
        options["file"] = given["file"]
    return options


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


def verify(folder: Path) -> None:
    """Compare a run with the reference results, and exit with the status of that."""
    try:
        from cirlab.pipeline.launch import workflow_home
        from cirlab.pipeline.reference import reference_folder
        from cirlab.verification.last_run import verify_folder

        scripts = workflow_home() / "workflow" / "scripts"
        verification = verify_folder(folder, reference_folder(), scripts)
    except CirlabError as error:
        print(f"cirlab: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception:
        traceback.print_exc()
        sys.exit(2)  # Python's own 1 would say that the run differs
    print(verification)
    if verification.exit_status:
        sys.exit(verification.exit_status)


def table(path: Path, format: str, noise_free: bool) -> None:
    """Print the table of a dataset's errors and orders."""
    from cirlab.results import netcdf

    if not path.is_file():
        raise CirlabError(f"there is no file {path}")
    text = cirlab.table(netcdf.read(path), format, noise_free=noise_free)
    # It usually goes to a file, so no letter may be lost to the terminal's encoding.
    sys.stdout.buffer.write(text.encode())


def init(path: Path) -> None:
    """Write the default config to `path`, unless a file is there."""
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


def fit(path: Path, as_json: bool, **options: object) -> None:
    """Print the fit to a file of rates."""
    from cirlab.fitting.results import fit_file

    result = fit_file(path, **options)
    if as_json:
        print(json.dumps(result.summary(), indent=2))
    else:
        print(result.text())


def schemes(files: list[Path]) -> None:
    """List the built-in schemes, and those in `files`."""
    from cirlab.schemes.registry import load_file, methods

    built_in = methods()
    from_files = [load_file(file) for file in files]
    for kinds in (built_in, *from_files):
        for name, kind in kinds.items():
            _print_scheme(name, kind)
    print("\nA scheme that is a function of the Brownian path also takes adapt and max_halvings.")


def _print_scheme(name: str, kind: type) -> None:
    from cirlab.schemes.adaptivity import OPTIONS

    options = [
        option.name if option.required else f"{option.name} = {option.default}"
        for option in declared_options(kind).values()
        if option.name not in OPTIONS or option.default is not None
    ]
    print(f"{name}  ({', '.join(options)})" if options else name)
    for fact in ("needs", "weak_order", "strong_order", "log_step", "source"):
        print(f"  {fact.replace('_', ' '):14}{getattr(kind, fact)}")


def schema() -> None:
    """Print the JSON schema of the config."""
    from cirlab.pipeline.config import json_schema

    print(json.dumps(json_schema(), indent=2))
