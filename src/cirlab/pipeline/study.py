"""A config, checked as a whole and resolved into models, schemes and simulations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cirlab import checks
from cirlab.errors import CirlabError, unknown
from cirlab.model import CIR
from cirlab.pipeline.config import Compare, Config, Simulated, Strong
from cirlab.pipeline.digests import file_digest
from cirlab.pipeline.sources import scheme_digest
from cirlab.sampling.design import check_grid, halving_counts, step_counts
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import scheme
from cirlab.schemes.theta_milstein import ThetaMilstein

#: The simulation that each experiment reads.
SIMULATIONS = {
    "weak_order": "weak_order",
    "strong_order": "strong_order",
    "mean_reversion": "moments",
    "second_moment": "moments",
    "compare": "compare",
}

MAX_LABEL = 40


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except CirlabError as error:
        raise CirlabError(f"{key}: {error}") from None


class Study:
    """Files are looked for in the working folder, and then in `folders`."""

    def __init__(self, raw: Mapping[str, Any], folders: Sequence[Path] = ()) -> None:
        self.config = config = _validated(raw)
        self._folders = [Path(), *folders]
        with _at("outdir"):
            _check_outdir(config.outdir)
        with _at("study"):
            _check_choice("model", config.study, config.models)
        for label in config.models:
            _check_model_label(label)

        self.rates_files: dict[str, Path] = {}
        self.models = {label: self._model(label) for label in config.study}
        self.schemes: dict[str, Scheme] = {}
        self._scheme_recipes = {label: self._scheme(label) for label in config.schemes}
        self._simulations = {name: self._simulation(name) for name in SIMULATIONS}
        self.sweep = self._sweep()
        reflected = config.experiments.strong_order.reference == "reflected"
        if reflected and not any(map(self._has_dimension_one, self.models)):
            raise CirlabError(
                "experiments.strong_order.reference: reflected needs a model with σ² = 4αμ"
            )

    def recipe(self, experiment: str, model: str) -> dict[str, Any]:
        """All that decides one simulation, as plain data."""
        recipe = {**self._simulations[experiment], "model": self.models[model]}
        if not self._has_dimension_one(model):
            recipe.pop("reference", None)
        return recipe

    def _has_dimension_one(self, model: str) -> bool:
        return model not in self.rates_files and CIR(**self.models[model]).delta == 1

    def _model(self, label: str) -> dict[str, Any]:
        settings = self.config.models[label].model_dump(exclude_none=True)
        if "fit" not in settings:
            with _at(f"models.{label}"):
                return asdict(CIR(**settings))
        with _at(f"models.{label}.fit"):
            self.rates_files[label] = path = self._find(settings.pop("fit"))
            return {"rates": file_digest(path), "options": settings}

    def _scheme(self, label: str) -> dict[str, Any]:
        if not (label.strip() and label.isprintable() and len(label) <= MAX_LABEL):
            raise CirlabError(
                f"schemes: the label {label!r} must be 1 to {MAX_LABEL} printable characters"
            )
        choice = self.config.schemes[label]
        with _at(f"schemes.{label}"):
            options = dict(choice.model_extra or {})
            if not (choice.file or choice.method) and options:
                raise CirlabError(unknown("key", next(iter(options)), type(choice).model_fields))
            file = str(self._find(choice.file)) if choice.file else None
            self.schemes[label] = made = scheme(choice.method, file=file, **options)
        code = scheme_digest(made)
        return {"method": made.method, "file": file, "options": made.options, "code": code}

    def _simulation(self, name: str) -> dict[str, Any]:
        config = self.config
        key = name if name == "compare" else f"experiments.{name}"
        section: Simulated | Compare = getattr(config.experiments, name, config.compare)
        labels = section.schemes or list(config.schemes)
        with _at(f"{key}.schemes"):
            _check_choice("scheme", labels, config.schemes)
        labels = labels + [
            label
            for label, choice in config.schemes.items()
            if label not in labels
            and (bool(choice.file) if choice.everywhere is None else choice.everywhere)
        ]
        with _at(f"{key}.paths"):
            scaled = checks.finite("paths × scale", section.paths * config.scale)
            paths = checks.whole("paths × scale", round(scaled), 2, checks.MAX_PATHS)

        extra: dict[str, Any] = {}
        if isinstance(section, Strong):
            extra = {"reference_dt": section.reference_step}
            if section.reference == "reflected":
                extra["reference"] = section.reference
        with _at(f"{key}.steps"):
            horizon, sizes = section.horizon, section.steps
            counts = halving_counts() if sizes is None else step_counts(horizon, sizes)
            check_grid(
                SIMULATIONS[name], horizon, counts, len(labels), extra.get("reference_dt", 0)
            )
        return {
            "experiment": SIMULATIONS[name],
            "schemes": {label: self._scheme_recipes[label] for label in labels},
            "horizon": horizon,
            "counts": counts,
            "paths": paths,
            "seed": config.seed,
            **extra,
        }

    def _sweep(self) -> dict[str, Any]:
        sweep = self.config.experiments.theta_sweep
        with _at("experiments.theta_sweep.thetas"):
            if not sweep.thetas or len(set(map(ThetaMilstein, sweep.thetas))) < len(sweep.thetas):
                raise CirlabError("give one or more different values")
        with _at("experiments.theta_sweep.steps"):
            counts = step_counts(sweep.horizon, sweep.steps)
            check_grid("moments", sweep.horizon, counts, len(sweep.thetas), 0)
        return {"thetas": sweep.thetas, "horizon": sweep.horizon, "count": counts[0]}

    def _find(self, name: str) -> Path:
        for folder in self._folders:
            if (path := folder / Path(name).expanduser()).is_file():
                here = Path.cwd()
                return path.relative_to(here) if path.is_relative_to(here) else path
        raise CirlabError(f"there is no file {name!r} in the working folder or beside the config")


def _validated(raw: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(dict(raw))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing", "too_long"):
            message = f"{message[0].lower()}{message[1:]}, not {first['input']!r}"
        # Inside braces, YAML splits `sigma: 0,15` into `sigma: 0` and a key `15`.
        if hint := _split_decimal(first["input"]):
            key, message = f"{key}.{hint}", "write a decimal point, not a comma"
        raise CirlabError(f"{key}: {message}" if key else message) from None


def _split_decimal(section: object) -> str:
    """The keys that may have lost their decimals, if `section` holds a stray run of digits."""
    if not isinstance(section, dict):
        return ""
    if not any(str(key).isdigit() and value in (None, "") for key, value in section.items()):
        return ""
    return " or ".join(str(key) for key, value in section.items() if str(value).isdigit())


def _check_choice(kind: str, chosen: Sequence[str], defined: Mapping[str, Any]) -> None:
    for label in chosen:
        if label not in defined:
            raise CirlabError(unknown(kind, label, defined))
        if chosen.count(label) > 1:
            raise CirlabError(f"{label!r} is listed twice")


def _check_model_label(label: str) -> None:
    if not re.fullmatch(rf"\w[\w.-]{{0,{MAX_LABEL - 1}}}", label):
        raise CirlabError(
            f"models: the label {label!r} becomes a file name, so it must be up to {MAX_LABEL} "
            "letters, digits, '_', '.' or '-', and start with a letter or digit"
        )


def _check_outdir(outdir: str) -> None:
    if re.search(r"[{}]|^-", outdir) or not outdir.isprintable():
        raise CirlabError(f"{outdir!r} must not hold braces or control characters, or start with -")
    if Path(outdir).is_file():
        raise CirlabError(f"{outdir!r} is a file, not a folder")
