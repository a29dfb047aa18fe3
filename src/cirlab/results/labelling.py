"""The coordinates, attributes and naming that all simulated datasets share."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base.provenance import describe_run, options_text
from cirlab.simulation.design import Design


def variable(dimensions: str, values: ArrayLike, long_name: str) -> xr.Variable:
    """A described variable. `dimensions` are separated by spaces."""
    return xr.Variable(dimensions.split(), values, {"long_name": long_name})


def estimate(
    name: str, dimensions: str, values: ArrayLike, errors: ArrayLike, long_name: str
) -> dict[str, xr.Variable]:
    """A sampled variable, and its standard error as `name`_se."""
    return {
        name: variable(dimensions, values, long_name),
        f"{name}_se": variable(dimensions, errors, f"standard error of {name}"),
    }


def frame(design: Design, title: str, **settings: Any) -> xr.Dataset:
    """An empty dataset over the design's schemes and step sizes."""
    schemes = design.schemes.values()
    coordinates = {
        "scheme": variable("scheme", list(design.schemes), "scheme label"),
        "dt": variable("dt", design.dts, "step size"),
    }
    variables = {
        "method": variable("scheme", [scheme.method for scheme in schemes], "method"),
        "options": variable("scheme", [options_text(s) for s in schemes], "options, as JSON"),
        "applicable": variable("scheme dt", design.applicable, "within the scheme's conditions"),
        "reason": variable("scheme dt", design.reasons, "why the scheme does not apply"),
    }
    run = describe_run(
        design.model, seed=design.seed, paths=design.paths, horizon=design.horizon, **settings
    )
    styles = list(design.styles or range(len(schemes)))
    variables["style"] = variable("scheme", styles, "number of its colour and marker")
    return xr.Dataset(variables, coordinates, {"title": title, **run})


def where_applicable(design: Design, values: ArrayLike) -> Any:
    """`values` by scheme and step size or time, with NaN where the scheme did not run."""
    return np.where(design.applicable, values, np.nan)
