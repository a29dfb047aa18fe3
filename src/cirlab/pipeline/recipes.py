"""Rebuilds the library's objects, inside a job, from the plain data of its settings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cirlab.base.errors import CirlabError
from cirlab.base.registry import resolve
from cirlab.model import CIR
from cirlab.pipeline.user_values import payoff_values, scheme_values
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import scheme


def model(settings: Mapping[str, Any], fit: Sequence[Path]) -> CIR:
    """The job's model: that of its `fit` if it has one, and else that of its settings."""
    if fit:
        from cirlab.results import netcdf

        return CIR.from_attributes(netcdf.read(fit[0]).attrs)
    return CIR.from_attributes(settings["model"])


def design(settings: Mapping[str, Any], model: CIR) -> Any:
    """The job's `Design`, of the subclass that its settings name."""
    fields = dict(settings["design"])
    fields["schemes"] = {label: _scheme(label, spec) for label, spec in fields["schemes"].items()}
    if "payoffs" in fields:
        fields["payoffs"] = {
            label: _payoff(label, spec) for label, spec in fields["payoffs"].items()
        }
    fields["counts"] = tuple(fields["counts"])
    return resolve(fields.pop("kind"))(model=model, styles=settings.get("styles", ()), **fields)


def _scheme(label: str, recipe: Mapping[str, Any]) -> Scheme:
    made = scheme(recipe["method"], file=recipe["file"], **recipe["options"])
    if recipe["file"] and scheme_values(made) != recipe["values"]:
        raise _changed(f"scheme {label!r}")
    return made


def _payoff(label: str, recipe: Mapping[str, Any]) -> Any:
    # Imported by name, so that an edit to a payoff reruns nothing of the paper.
    made = resolve("cirlab.payoffs.registry:payoff")(
        recipe["kind"], file=recipe["file"], **recipe["options"]
    )
    if recipe["file"] and payoff_values(made) != recipe["values"]:
        raise _changed(f"payoff {label!r}")
    return made


def _changed(what: str) -> CirlabError:
    return CirlabError(
        f"the constants of {what} changed during the run; run it again, and see that they "
        "depend on neither the clock nor unseeded random numbers"
    )
