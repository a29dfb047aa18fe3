"""What a comparison was asked, as plain data. It is enough to ask the same again."""

import json
import sys
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import xarray as xr

from cirlab.advice.dataset import equal_counts
from cirlab.advice.design import Comparison, Goal
from cirlab.base.listings import file_listings, listing_of
from cirlab.base.origin import revision
from cirlab.base.user_code import loaded_from
from cirlab.model import CIR
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.function import Function
from cirlab.payoffs.path_function import PathFunction
from cirlab.payoffs.registry import payoff_terms
from cirlab.schemes.base import Scheme, is_built_in
from cirlab.schemes.registry import options_text

#: A payoff or a scheme as a config defines it. A user's own also has the listings of its `code`.
Definition = dict[str, Any]


def with_question(data: xr.Dataset, design: Comparison, goal: Goal) -> xr.Dataset:
    """`data` with the goal, and with the definitions of the goal's payoffs and of the schemes."""
    payoffs = {label: _payoff_definition(design.all_payoffs[label]) for label in goal.quantities}
    schemes = {label: scheme_definition(scheme) for label, scheme in design.schemes.items()}
    definitions = json.dumps({"payoffs": payoffs, "schemes": schemes}, ensure_ascii=False)
    return data.assign_attrs(goal.attribute(), definitions=definitions)


def question_of(data: xr.Dataset, goal: Goal) -> dict[str, Any]:
    """The whole question, from a dataset that `with_question` has marked."""
    run = data.attrs
    definitions: Mapping[str, Any] = json.loads(run["definitions"])
    payoffs = {
        label: definition | {"within": goal.within.get(label)}
        for label, definition in definitions["payoffs"].items()
    }
    return {
        "model": asdict(CIR.from_attributes(run)),
        "horizon": float(run["horizon"]),
        "payoffs": payoffs,
        "tolerance": goal.tolerance,
        "steady": goal.steady,
        "schemes": definitions["schemes"],
        "step_counts": equal_counts(data),
        "method": run["method"],
        "paths": int(run["paths"]),
        "seed": int(run["seed"]),
        "version": run["cirlab_version"],
        **revision(),
    }


def scheme_definition(scheme: Scheme) -> Definition:
    """A scheme's method and its options."""
    definition: Definition = {"method": scheme.method, **json.loads(options_text(scheme))}
    kind = type(scheme)
    if loaded_from(kind):
        return definition | _from_file(sys.modules[kind.__module__])
    return definition if is_built_in(scheme) else definition | {"code": [listing_of(kind)]}


def _payoff_definition(payoff: Payoff) -> Definition:
    kind, terms = payoff_terms(payoff)
    if not isinstance(payoff, Function | PathFunction):
        return {"kind": kind, **terms}
    if payoff.module:
        return {"kind": kind, **_from_file(payoff.module), **terms}
    return {"kind": kind, "code": [listing_of(payoff.function)], **terms}


def _from_file(module: Any) -> Definition:
    code = file_listings(module)
    return {"file": code[0]["name"], "code": code}
