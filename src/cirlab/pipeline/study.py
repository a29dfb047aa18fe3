"""A config, checked as a whole and resolved into models, schemes and simulations."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from operator import attrgetter
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cirlab.advice.design import STANDARD, Goal, check_labels
from cirlab.base import checks
from cirlab.base.errors import CirlabError, at, unknown
from cirlab.base.files import named_from
from cirlab.experiments.catalogue import Experiment
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.registry import kinds, payoff, unknown_payoff
from cirlab.pipeline.config import Config, SchemeChoice
from cirlab.pipeline.ownership import is_a_reference
from cirlab.pipeline.records import all_experiments
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import ADAPTIVE_LABELS, scheme
from cirlab.simulation.design import Design
from cirlab.simulation.settings import StepSettings

MAX_LABEL = 40

# Stands in for a model that is yet to be fitted, where only a design's sizes matter.
_UNFITTED = CIR(1, 1, 1, 1)


class Study:
    """A checked config. Files are looked for in the working folder, and then in `folders`."""

    def __init__(self, raw: Mapping[str, Any], folders: Sequence[Path] = ()) -> None:
        config = _validated(raw)
        self.config = config
        self._folders = [Path(), *folders]
        with at("outdir"):
            _check_outdir(config.outdir)
        with at("study"):
            _check_choice("model", config.study, config.models)
        for label in config.models:
            _check_model_label(label)

        #: The file of each model that is to be fitted, as the config names it.
        self.rates_files: dict[str, str] = {}
        #: Each model's parameters, or else how to read its file of rates.
        self.models = {label: self._model(label) for label in config.study}
        self.schemes = {label: self._scheme(label) for label in config.schemes}

        self._payoffs = {label: self._payoff(label) for label in config.payoffs}
        with at("compare.quantities"):
            payoffs = {label: self._payoff_named(label) for label in config.compare.quantities}
            check_labels(payoffs)
        self.goal = Goal.of(config.compare.tolerance, payoffs, config.compare.steady)
        # The standard quantities need no check, which would slow every start of Snakemake.
        added_payoffs = {label: payoffs[label] for label in payoffs if label not in STANDARD}
        self._require_can_be_judged(added_payoffs)

        records = all_experiments()
        #: Each experiment's part of the config.
        self.sections: dict[str, Any] = {}
        for name, record in records.items():
            self.sections[name] = attrgetter(record.config_key)(config)
        with at("compare.steps"):
            self.sections["compare"] = config.compare.with_payoffs(added_payoffs)
        #: The schemes of each experiment that chooses some.
        self.chosen_schemes: dict[str, dict[str, Scheme]] = {}
        #: By experiment and model.
        self.designs: dict[tuple[str, str], Design] = {}
        for record in records.values():
            self._add(record)

    def scaled_paths(self, key: str, paths: int) -> int:
        """The `paths` of the section at `key`, times the config's `scale`."""
        with at(f"{key}.paths"):
            scaled = checks.finite("paths × scale", paths * self.config.scale)
            return checks.whole("paths × scale", round(scaled), least=2, most=checks.MAX_PATHS)

    def styles(self, labels: Iterable[str]) -> list[int]:
        """The numbers that give these schemes the same look in every figure."""
        return [list(self.schemes).index(label) for label in labels]

    def known_model(self, label: str) -> CIR | None:
        """A model of the study, or None if it is yet to be fitted."""
        return None if label in self.rates_files else CIR(**self.models[label])

    def find(self, name: str, will_exist: Callable[[Path], bool] = lambda path: False) -> Path:
        """The file that the config calls `name`. One that exists comes before one that will."""
        paths = [folder / Path(name).expanduser() for folder in self._folders]
        paths = [named_from(Path.cwd(), path) for path in paths]
        existing = [path for path in paths if path.is_file()]
        promised = [path for path in paths if will_exist(path)]
        if candidates := existing + promised:
            return candidates[0]
        raise CirlabError(f"there is no file {name!r} in the working folder or beside the config")

    def _model(self, label: str) -> dict[str, Any]:
        """A model's settings. If it is to be fitted, its file is noted in `rates_files`."""
        settings = self.config.models[label].model_dump(exclude_none=True)
        if "fit" not in settings:
            with at(f"models.{label}"):
                return asdict(CIR(**settings))
        self.rates_files[label] = settings.pop("fit")
        return {"reading": settings}

    def _scheme(self, label: str) -> Scheme:
        if not (label.strip() and label.isprintable() and len(label) <= MAX_LABEL):
            raise CirlabError(
                f"schemes: the label {label!r} must be 1 to {MAX_LABEL} printable characters"
            )
        choice = self.config.schemes[label]
        with at(f"schemes.{label}"):
            options = dict(choice.model_extra or {})
            if not (choice.file or choice.method) and options:
                first_key = next(iter(options))
                raise CirlabError(unknown("key", first_key, type(choice).model_fields))
            file = self.find(choice.file) if choice.file else None
            return scheme(choice.method, file=file, **options)

    def _payoff(self, label: str) -> Payoff:
        choice = self.config.payoffs[label]
        with at(f"payoffs.{label}"):
            options = dict(choice.model_extra or {})
            if not (choice.file or choice.kind) and options:
                raise CirlabError(f"kind is missing; choose from {', '.join(kinds())}")
            file = self.find(choice.file) if choice.file else None
            quantity = payoff(choice.kind, file=file, within=choice.within, **options)
            check_labels({label: quantity})
        return quantity

    def _payoff_named(self, label: str) -> Payoff:
        """The payoff with this label. A kind with no options needs no definition."""
        if label in self._payoffs:
            return self._payoffs[label]
        if label not in kinds():
            raise unknown_payoff("quantity", label, [*kinds(), *self._payoffs])
        with at(f"define {label} under `payoffs`"):
            return payoff(label)

    def _require_can_be_judged(self, payoffs: dict[str, Payoff]) -> None:
        """Refuse a payoff whose bias cannot be judged under some model of the study."""
        goal = Goal.of(self.goal.tolerance, payoffs)
        with at("payoffs", joint="."):
            for label in self.models:
                goal.check(payoffs, self.known_model(label), self.config.compare.horizon)

    def _add(self, record: Experiment) -> None:
        """Check an experiment's section, and resolve its schemes and designs if it has any."""
        key = record.config_key
        section = self.sections[record.name]
        if isinstance(section, StepSettings):
            with at(f"{key}.steps"):
                section.counts()
        models = [self.known_model(label) for label in self.models]
        section.check(key, models)
        if hasattr(section, "schemes"):
            self.chosen_schemes[record.name] = self._chosen(key, section.schemes)
        if record.design is None:
            return

        schemes = self.chosen_schemes[record.name]
        paths = self.scaled_paths(key, section.paths)
        design = section.design(record.design, models, self._payoff_named)
        with at(f"{key}.steps"):
            for label, model in zip(self.models, models, strict=True):
                self.designs[record.name, label] = design(
                    model=model or _UNFITTED,
                    schemes=schemes,
                    horizon=section.horizon,
                    counts=section.counts(),
                    paths=paths,
                    seed=self.config.seed,
                    styles=self.styles(schemes),
                    **section.options(model),
                )

    def _chosen(self, key: str, chosen: list[str] | None) -> dict[str, Scheme]:
        """The schemes that a section chose, and then those that join every experiment."""
        defined = self.config.schemes
        labels = chosen or [label for label in defined if not self._is_default_adaptive(label)]
        with at(f"{key}.schemes"):
            _check_choice("scheme", labels, defined)
        everywhere = [label for label, choice in defined.items() if _joins_everywhere(choice)]
        return {label: self.schemes[label] for label in [*labels, *everywhere]}

    def _is_default_adaptive(self, label: str) -> bool:
        return label in ADAPTIVE_LABELS and self.schemes[label].is_adaptive


def _joins_everywhere(choice: SchemeChoice) -> bool:
    """Whether a scheme joins every experiment. By default, one from a file does."""
    if choice.everywhere is None:
        return bool(choice.file)
    return choice.everywhere


def _validated(raw: Mapping[str, Any]) -> Any:
    try:
        return Config.model_validate(dict(raw))
    except ValidationError as error:
        raise CirlabError(_first_problem(error)) from None


def _first_problem(error: ValidationError) -> str:
    """The first of pydantic's complaints, as one line that starts with the config key."""
    problem = error.errors()[0]
    key = ".".join(str(part) for part in problem["loc"])
    # Inside braces, YAML splits `sigma: 0,15` into `sigma: 0` and a key `15`.
    if suspects := _split_decimal(problem["input"]):
        return f"{key}.{suspects}: write a decimal point, not a comma"
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] not in ("value_error", "missing", "too_long"):
        message = f"{message[0].lower()}{message[1:]}, not {problem['input']!r}"
    return f"{key}: {message}" if key else message


def _split_decimal(section: object) -> str:
    """The keys that may have lost their decimals, if `section` holds a stray run of digits."""
    if not isinstance(section, dict):
        return ""
    digit_keys = [key for key in section if str(key).isdigit()]
    if not any(section[key] in (None, "") for key in digit_keys):
        return ""
    suspects = [key for key, value in section.items() if str(value).isdigit()]
    return " or ".join(map(str, suspects))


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
    try:
        os.fsencode(outdir)
    except UnicodeEncodeError:
        raise CirlabError(f"this locale cannot spell {outdir!a}; set PYTHONUTF8=1") from None
    if Path(outdir).is_file():
        raise CirlabError(f"{outdir!r} is a file, not a folder")
    folder = Path(outdir).expanduser().resolve()
    if any(map(is_a_reference, (folder, *folder.parents))):
        raise CirlabError(f"{outdir!r} holds the reference results, which a run must not replace")
