"""The keys beside `fit:` in a config."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model

from cirlab.base.config_types import Number, Positive, Section, Text
from cirlab.fitting.reading.choices import conditions, period


def _date(value: object) -> str:
    """YAML reads 2014 as a number and 2014-12-31 as a date. Both are kept as text."""
    period("the value", value)
    return str(value).strip()


Date = Annotated[str, BeforeValidator(_date, json_schema_input_type=str | int)]
Where = Annotated[
    dict[str, str],
    BeforeValidator(conditions, json_schema_input_type=str | list[str] | dict[str, str | float]),
]

# A class cannot declare a field called "from", and an alias would show in dumps and errors.
_RANGE: dict[str, Any] = {
    "from": (Date | None, Field(None, description="First year, quarter, month or day to fit.")),
    "to": (Date | None, Field(None, description="Last year, quarter, month or day to fit.")),
}
if TYPE_CHECKING:
    _Range = Section
else:
    _Range = create_model("_Range", __base__=Section, **_RANGE)


class FitSettings(_Range):
    """How to read a file of rates. Each key is also an option of `fit_file`."""

    column: Text | None = Field(None, description="Name or number of the file's rate column.")
    where: Where | None = Field(None, description="Values that columns must hold, by column.")
    sheet: Text | None = Field(None, description="Name or number of a workbook's sheet.")
    unit: Literal["percent", "fraction", "volatility"] | None = Field(
        None, description="Unit of the rates. A volatility in percent is fitted as a variance."
    )
    per: Literal["year", "month", "day"] | None = Field(
        None, description="Period for which the rates are quoted. They are compounded to a year."
    )
    dayfirst: bool | None = Field(None, description="Whether 01/02/2024 is 1 February.")
    encoding: Text | None = Field(None, description="Encoding of a text file, such as cp932.")
    dt: Positive | None = Field(None, description="Years between neighbouring rates.")
    shift: Number | None = Field(None, description="Added to every rate, in the file's unit.")
