"""Runs an experiment in this process, for the functions that `cirlab` exports."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from cirlab.base import checks
from cirlab.base.errors import NotApplicableError
from cirlab.engine.tree_sum import Sums
from cirlab.model import CIR, require_model
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.design import Design, step_counts
from cirlab.simulation.run import sample

Schemes = Mapping[str, Scheme]

PAPER_SEED = 20240101


def run(
    kind: type[Design],
    dataset: Callable[[Any, Sums], xr.Dataset],
    model: CIR,
    schemes: Schemes,
    horizon: float,
    dt: object,
    threads: int | None,
    **settings: Any,
) -> xr.Dataset:
    """Simulate a design of this `kind`, and turn its sums into a `dataset`.

    A scheme that does not apply at some step size is recorded as such, with a warning. If nothing
    can run at all, the refusal is raised.
    """
    horizon = checks.positive("horizon", horizon)
    if isinstance(schemes, Mapping):
        schemes = {label: as_scheme(scheme) for label, scheme in schemes.items()}
    design = kind(require_model(model), schemes, horizon, step_counts(horizon, dt), **settings)
    refusals = [
        f"{label} {next(filter(None, reasons))}"
        for label, reasons in zip(schemes, design.reasons, strict=True)
        if any(reasons)
    ]
    if not design.applicable.any():
        next(iter(schemes.values())).check(model, design.dts[0])
        raise NotApplicableError("; ".join(refusals))

    result = dataset(design, sample(design, threads).total())
    for message in filter(None, [*refusals, result.attrs.get("warning")]):
        warnings.warn(message, stacklevel=3)
    return result
