"""A config, checked as a whole and resolved into models, schemes and simulations."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cirlab.advice.design import STANDARD, Goal, check_label
from cirlab.base import checks
from cirlab.base.errors import CirlabError, at, unknown
from cirlab.experiments.catalogue import experiments
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.registry import kinds, payoff
from cirlab.pipeline.config import Config
from cirlab.pipeline.user_values import payoff_values, scheme_answers, scheme_values
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import scheme
from cirlab.simulation.design import Design

MAX_LABEL = 40

# Stands in for a model that is yet to be fitted, where only a design's sizes matter.
_UNFITTED = CIR(1, 1, 1, 1)


class Study:
    """A checked config. Files are looked for in the working folder, and then in `folders`."""

    def __init__(self, raw: Mapping[str, Any], folders: Sequence[Path] = ()) -> None:
        self.config = config = _validated(raw)
        self._folders = [Path(), *folders]
        with at("outdir"):
            _check_outdir(config.outdir)
        with at("study"):
            _check_choice("model", config.study, config.models)
        for label in config.models:
            _check_model_label(label)

        self.rates_files: dict[str, Path] = {}
        self.models = {label: self._model(label) for label in config.study}
        self.schemes: dict[str, Scheme] = {}
        self._scheme_recipes = {label: self._scheme(label) for label in config.schemes}
        self.payoffs: dict[str, Payoff] = {}
        self._payoff_recipes = {label: self._payoff(label) for label in config.payoffs}
        self.goal = self._goal()
        self.sections: dict[str, Any] = {**dict(config.experiments), "compare": config.compare}
        self.designs: dict[tuple[str, str], Design] = {}
        for name in experiments():
            self._experiment(name)

    def known_model(self, label: str) -> CIR | None:
        """A model of the study, or None if it is yet to be fitted."""
        return None if label in self.rates_files else CIR(**self.models[label])

    def recipe(self, experiment: str, model: str) -> dict[str, Any]:
        """An experiment's design for one model, as plain data. `recipes.design` reads it."""
        design = self.designs[experiment, model]
        return {
            "kind": f"{type(design).__module__}:{type(design).__name__}",
            "schemes": {label: self._scheme_recipe(label, design) for label in design.schemes},
            **{name: getattr(design, name) for name in ("horizon", "counts", "paths", "seed")},
            **self.sections[experiment].options(self.known_model(model)),
            **(
                {"payoffs": {k: self._payoff_recipes[k] for k in self._added}}
                if experiment == "compare"
                else {}
            ),
        }

    def _scheme_recipe(self, label: str, design: Design) -> dict[str, Any]:
        """A user's scheme may look up its constants by model and step, so they are hashed too."""
        recipe = self._scheme_recipes[label]
        if not recipe["file"]:
            return recipe
        return recipe | {"here": scheme_answers(self.schemes[label], design.model, design.dts)}

    def _model(self, label: str) -> dict[str, Any]:
        settings = self.config.models[label].model_dump(exclude_none=True, by_alias=True)
        if "fit" not in settings:
            with at(f"models.{label}"):
                return asdict(CIR(**settings))
        with at(f"models.{label}.fit"):
            self.rates_files[label] = self._find(settings.pop("fit"))
        return {"reading": settings}

    def _scheme(self, label: str) -> dict[str, Any]:
        if not (label.strip() and label.isprintable() and len(label) <= MAX_LABEL):
            raise CirlabError(
                f"schemes: the label {label!r} must be 1 to {MAX_LABEL} printable characters"
            )
        choice = self.config.schemes[label]
        with at(f"schemes.{label}"):
            options = dict(choice.model_extra or {})
            if not (choice.file or choice.method) and options:
                raise CirlabError(unknown("key", next(iter(options)), type(choice).model_fields))
            file = str(self._find(choice.file)) if choice.file else None
            self.schemes[label] = made = scheme(choice.method, file=file, **options)
            values = scheme_values(made) if file else None
        return {"method": made.method, "file": file, "options": made.options, "values": values}

    def _payoff(self, label: str) -> dict[str, Any]:
        choice = self.config.payoffs[label]
        with at(f"payoffs.{label}"):
            options = dict(choice.model_extra or {})
            if not (choice.file or choice.kind) and options:
                raise CirlabError(f"kind is missing; choose from {', '.join(kinds())}")
            file = str(self._find(choice.file)) if choice.file else None
            self.payoffs[label] = made = payoff(
                choice.kind, file=file, within=choice.within, **options
            )
            check_label(label, made)
        # Without `within`, since a tolerance changes no sum over paths.
        values = payoff_values(made) if file else None
        return {"kind": choice.kind, "file": file, "options": options, "values": values}

    def _goal(self) -> Goal:
        compare = self.config.compare
        with at("compare.quantities"):
            for label in compare.quantities:
                if label in kinds() and label not in self.payoffs:
                    with at(f"define {label} under `payoffs`"):
                        self.payoffs[label] = payoff(label)
                    self._payoff_recipes[label] = {"kind": label, "file": None, "options": {}}
            _check_choice(
                "quantity", list(dict.fromkeys(compare.quantities)), {**kinds(), **self.payoffs}
            )
        chosen = {label: self.payoffs[label] for label in compare.quantities}
        self._added = {k: made for k, made in chosen.items() if k not in STANDARD}
        goal = Goal.of(compare.tolerance, chosen)
        # The standard quantities need no check, which would slow every start of Snakemake.
        for label in self._added:
            with at("payoffs", joint="."):
                for model in self.models:
                    goal._replace(quantities=[label]).check(
                        chosen, self.known_model(model), compare.horizon
                    )
        return goal

    def _experiment(self, name: str) -> None:
        section, kind = self.sections[name], experiments()[name].design
        key = name if name == "compare" else f"experiments.{name}"
        models = {label: self.known_model(label) for label in self.models}
        with at(f"{key}.steps"):
            counts = section.counts()
        section.check(key, list(models.values()))
        if kind is None:
            return
        with at(f"{key}.schemes"):
            schemes = {label: self.schemes[label] for label in self._labels(section.schemes)}
        with at(f"{key}.paths"):
            scaled = checks.finite("paths × scale", section.paths * self.config.scale)
            paths = checks.whole("paths × scale", round(scaled), 2, checks.MAX_PATHS)
        shared: dict[str, Any] = {"paths": paths, "seed": self.config.seed}
        shared |= {"payoffs": self._added} if name == "compare" else {}
        with at(f"{key}.steps"):
            for label, model in models.items():
                own = shared | section.options(model)
                self.designs[name, label] = kind(
                    model or _UNFITTED, schemes, section.horizon, counts, **own
                )

    def _labels(self, chosen: list[str] | None) -> list[str]:
        """The schemes that a section chose, and then those that join every experiment."""
        defined = self.config.schemes
        labels = chosen or list(defined)
        _check_choice("scheme", labels, defined)
        return labels + [
            label
            for label, choice in defined.items()
            if label not in labels
            and (bool(choice.file) if choice.everywhere is None else choice.everywhere)
        ]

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
