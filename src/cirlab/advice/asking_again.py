"""The files that ask a comparison's question again: a config, and the user's own code."""

from collections.abc import Mapping
from typing import Any

import yaml

from cirlab.advice.question import Definition, scheme_definition
from cirlab.base.listings import Listing
from cirlab.schemes.registry import default_schemes


class AskingAgain:
    """From the `questions` by model. They differ in nothing else."""

    def __init__(self, questions: Mapping[str, Mapping[str, Any]]) -> None:
        self._questions = questions
        self._question = next(iter(questions.values()))
        payoffs = self._question["payoffs"].values()
        schemes = self._question["schemes"].values()
        self._with_code = [each for each in (*payoffs, *schemes) if "code" in each]
        listings = [listing for each in self._with_code for listing in each["code"]]
        versions = {(listing["name"], listing["sha256"]) for listing in listings}
        # Two files of one name came from two folders, and must stay apart.
        self._needs_folders = len(versions) > len({name for name, _ in versions})

    def files(self) -> dict[str, Listing]:
        """The user's code, by the name to save it under."""
        return {
            self._folder(definition) + listing["name"]: listing
            for definition in self._with_code
            for listing in definition["code"]
        }

    def config(self) -> str:
        """The text of the config."""
        question = self._question
        horizon = question["horizon"]
        compare = {
            "horizon": horizon,
            "quantities": list(question["payoffs"]),
            "tolerance": question["tolerance"],
            "steady": question["steady"],
            "method": question["method"],
            "paths": question["paths"],
            "schemes": list(question["schemes"]),
            "steps": [f"{as_written(horizon)}/{count}" for count in question["step_counts"]],
        }
        config = {
            "seed": question["seed"],
            "study": list(self._questions),
            "models": {label: each["model"] for label, each in self._questions.items()},
            "payoffs": {label: self._entry(each) for label, each in question["payoffs"].items()},
        }
        if own_schemes := self.own_schemes():
            config["schemes"] = {label: self._entry(each) for label, each in own_schemes.items()}
        config["compare"] = compare
        return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)

    def own_schemes(self) -> dict[str, Definition]:
        """The schemes that are not what their labels mean by default."""
        usual = {label: scheme_definition(each) for label, each in default_schemes().items()}
        schemes: dict[str, Definition] = self._question["schemes"]
        return {label: each for label, each in schemes.items() if each != usual.get(label)}

    def _entry(self, definition: Definition) -> Definition:
        entry = terms_of(definition)
        if "file" in entry:
            entry["file"] = self._folder(definition) + entry["file"]
        return entry

    def _folder(self, definition: Definition) -> str:
        if not self._needs_folders:
            return ""
        return f"code_{self._with_code.index(definition) + 1}/"


def terms_of(definition: Definition) -> Definition:
    """What a config gives of a definition. It leaves out the code, and the terms that are unset."""
    return {key: value for key, value in definition.items() if key != "code" and value is not None}


def as_written(value: object) -> str:
    """A term as a user would write it, with every digit that it has."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_written, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value)
