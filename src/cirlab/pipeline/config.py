"""The shape of the config. Its defaults live in config.yaml."""

from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, create_model, model_validator

from cirlab.base import checks
from cirlab.base.config_types import Labels, Positive, Section, Text, number, section_of
from cirlab.base.errors import CirlabError
from cirlab.experiments.catalogue import experiments
from cirlab.fitting.reading.options import ReadingOptions
from cirlab.model import PARAMETERS
from cirlab.pipeline.records import all_experiments

MAX_SHARDS = 4096
# With those of the default config. Beyond this, two schemes would share a colour and a marker.
MAX_SCHEMES = 130
MAX_MODELS = 256


ReadingKeys: Any = section_of(ReadingOptions)


class Model(ReadingKeys):
    """Either the four parameters, or a file of rates to fit them to."""

    alpha: Positive | None = Field(None, description="Speed of mean reversion.")
    mu: Positive | None = Field(None, description="Long-run mean.")
    sigma: Positive | None = Field(None, description="Volatility.")
    x0: Annotated[float, number(checks.non_negative)] | None = Field(None, description="Start.")
    fit: Text | None = Field(None, description="A file of rates: CSV, a text table or a workbook.")

    @model_validator(mode="after")
    def _one_kind(self) -> "Model":
        given = self.model_dump(exclude_none=True, by_alias=True)
        if self.fit:
            if parameters := [key for key in given if key in PARAMETERS]:
                raise CirlabError(
                    f"{parameters[0]} and fit exclude each other; fit under a new label"
                )
            return self
        if missing := [key for key in PARAMETERS if key not in given]:
            raise CirlabError(f"{missing[0]} is missing")
        if reading_keys := [key for key in given if key not in PARAMETERS]:
            raise CirlabError(f"{reading_keys[0]} has a meaning only beside fit")
        return self


class SchemeChoice(Section):
    """A built-in method or a file of your own. Any other key is an option of the scheme."""

    model_config = ConfigDict(extra="allow")

    method: Text | None = Field(None, description="A method that `cirlab schemes` lists.")
    file: Text | None = Field(None, description="A Python file that defines the scheme.")
    everywhere: bool | None = Field(
        None, description="Add it to every experiment. By default, true for a file."
    )


class PayoffChoice(Section):
    """A built-in kind, a file of your own, or both for a path. Other keys are its options."""

    model_config = ConfigDict(extra="allow")

    kind: Text | None = Field(None, description="Such as call, bond_put or heston_call.")
    file: Text | None = Field(
        None,
        description="A Python file that defines payoff(x), or the function of a heston_path "
        "or a rate_path.",
    )
    within: Positive | None = Field(None, description="An absolute tolerance for its bias.")


_SECTIONS: dict[str, Any] = {
    name: (record.settings, Field(description=f"The paper's Experiment {record.number}."))
    for name, record in experiments().items()
}
Experiments = create_model(
    "Experiments", __base__=Section, __doc__="The paper's experiments.", **_SECTIONS
)


class _SharedKeys(Section):
    """The keys of every study. Each experiment outside `all` adds a section to them."""

    seed: Annotated[int, number(checks.whole, least=0, most=checks.MAX_SEED)] = Field(
        description="Decides every random number."
    )
    outdir: Text = Field(min_length=1, description="The folder for all results.")
    scale: Positive = Field(description="Multiplies every path count.")
    shards: Annotated[int, number(checks.whole, least=1, most=MAX_SHARDS)] = Field(
        description="Jobs per simulation. Never changes a result."
    )
    study: Labels = Field(max_length=MAX_MODELS, description="Labels of the models to run.")
    models: dict[Text, Model] = Field(description="Models, by label.")
    schemes: dict[Text, SchemeChoice] = Field(
        max_length=MAX_SCHEMES, description="Schemes, by label."
    )
    payoffs: Annotated[
        dict[Text, PayoffChoice] | None, AfterValidator(lambda payoffs: payoffs or {})
    ] = Field(description="Payoffs for `compare` and `weak_order`, by label.")
    experiments: Experiments = Field(  # type: ignore[valid-type]
        description="Settings of the paper's experiments."
    )


_OTHER_SECTIONS: dict[str, Any] = {
    name: (record.settings, Field(description=f"Settings of `snakemake {name}`."))
    for name, record in all_experiments().items()
    if not record.in_all
}
Config: Any = create_model(
    "Config", __base__=_SharedKeys, __doc__="A cirlab study.", **_OTHER_SECTIONS
)


def json_schema() -> dict[str, Any]:
    """The schema of a user's file, in which every key is optional."""
    schema: dict[str, Any] = Config.model_json_schema()
    for section in (schema, *schema["$defs"].values()):
        section.pop("required", None)
    return schema
