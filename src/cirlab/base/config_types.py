"""The kinds of value that a config holds, for every section to use."""

from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model, model_validator

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown
from cirlab.base.options import declared_options


def number(check: Any, **bounds: int) -> BeforeValidator:
    """Reads a number in any spelling, such as 1/8, and applies `check` to it."""
    read = partial(check, "the value", **bounds)
    return BeforeValidator(
        lambda value: read(checks.parse_number(value)), json_schema_input_type=float | str
    )


def _text(value: object) -> object:
    """A number as text, because YAML reads a name such as 2024 as a number."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number else value


def listed(value: object) -> object:
    """A lone value as a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def keyword_or_list(keyword: str, item: Any) -> BeforeValidator:
    """Reads `keyword` as None, and anything else as a list of `item`."""
    return BeforeValidator(
        lambda value: None if value == keyword else listed(value),
        json_schema_input_type=item | list[item],
    )


Text = Annotated[str, BeforeValidator(_text)]
Number = Annotated[float, number(checks.finite)]
Positive = Annotated[float, number(checks.positive)]
PathCount = Annotated[int, number(checks.whole, least=2, most=checks.MAX_PATHS)]
Labels = Annotated[
    list[Text],
    Field(min_length=1),
    BeforeValidator(listed, json_schema_input_type=str | list[str]),
]
Sizes = Annotated[
    list[Positive], BeforeValidator(listed, json_schema_input_type=float | str | list[float | str])
]


class Section(BaseModel):
    """A part of the config. An unknown key is refused, with the nearest known one."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if not isinstance(data, dict):
            raise CirlabError(f"expected keys and values, not {data!r}")
        if cls.model_config["extra"] == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            if unknown_keys := [key for key in data if key not in known]:
                raise CirlabError(unknown("key", unknown_keys[0], known))
        return data


def section_of(kind: type) -> Any:
    """A section of the config whose keys are the options of the dataclass `kind`."""
    keys: dict[str, Any] = {}
    for name, option in declared_options(kind).items():
        field = Field(option.default, alias=option.key, description=option.meaning)
        keys[name] = (option.type, field)
    return create_model(kind.__name__, __base__=Section, **keys)
