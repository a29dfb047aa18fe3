"""The maps and the orders as a dataset, and `regimes`, which computes them in one process."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from cirlab.base import FORMAT_VERSION, __version__, checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import warn
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER
from cirlab.experiments.regimes import BIASES, STEP_COUNTS
from cirlab.experiments.regimes.findings import findings
from cirlab.experiments.regimes.points import Point, measure
from cirlab.experiments.regimes.settings import Survey
from cirlab.results.datasets import (
    estimate,
    scheme_variables,
    variable,
    with_inconsistencies,
    with_warning,
)
from cirlab.results.status import FAILED
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.design import PAPER_SEED, Schemes
from cirlab.valuation.noise_free import needs_sampling

SCHEMES: tuple[str, ...] = ("milstein", "HM", "DI", "E0", "HH", "MS")
SCHEMES += ("full_truncation", "moment_exact", "QE", "foster")
DELTAS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 16)
STEPS = tuple(2.0**power for power in range(-5, 1))


def _with_error(
    name: str, dimensions: str, values: Floats, errors: Floats, long_name: str, units: str
) -> dict[str, xr.Variable]:
    """A variable that only some schemes have to sample, and its error as `name`_error."""
    meaning = f"standard error of {name} if sampled, else its quadrature's error"
    return {
        name: variable(dimensions, values, long_name, units),
        f"{name}_error": variable(dimensions, errors, meaning, units),
    }


# By variable: its dimension beside the scheme and δ, how its error is named, and its meaning.
_VARIABLES = {
    **{
        name: ("dt", _with_error, f"long-run {words} over the model's, minus 1")
        for name, words in BIASES.items()
    },
    "weak_error": ("steps", _with_error, "E exp(-X_N) - E exp(-X(1))"),
    "weak_order": ("", _with_error, "least-squares slope of log |weak_error| on log dt"),
    "strong_gap": ("steps", estimate, "E|X_N - X_2N| on one Brownian path"),
    "strong_order": ("", estimate, "least-squares slope of log strong_gap on log dt"),
}


@known_keywords("regimes")
def regimes(
    schemes: Sequence[Scheme | str] | Mapping[str, Scheme | str] = SCHEMES,
    *,
    deltas: Sequence[float] = DELTAS,
    dt: Sequence[float] = STEPS,
    paths: int = 10**5,
    seed: int = PAPER_SEED,
    threads: int | None = None,
) -> xr.Dataset:
    """Long-run biases and orders for every CIR model, in units where α = μ = 1.

    Args:
        schemes: Schemes or their names; in a list, or by label. By default, those of the workflow.
        deltas: Values of δ = 4αμ/σ².
        dt: Values of αΔ, for the long-run biases.
        paths: The number of paths behind each strong order, and behind each bias of a scheme
            that draws its own numbers.
        seed: Decides those paths.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset with `mean_bias`, `variance_bias` and `laplace_bias` over (scheme, delta, dt), and
        `strong_order` and `weak_order` over (scheme, delta). Each has an error, and a `NAME_status`
        that says whether it is sound. `attrs["summary"]` holds the findings in words.

    Example:
        >>> import cirlab
        >>> data = cirlab.regimes(["milstein"], deltas=[4], dt=[1 / 4], paths=2000)
        >>> round(data["variance_bias"].item(), 6), round(data["strong_order"].item(), 1)
        (-0.083333, 1.0)
    """
    chosen = checks.labelled("schemes", schemes, as_scheme, lambda scheme: scheme.method)
    survey = Survey(tuple(checks.several(deltas)), tuple(checks.several(dt)), paths, seed)
    points = measure(list(chosen.values()), survey, threads)
    data = dataset(chosen, range(len(chosen)), survey, points)
    if "warning" in data.attrs:
        warn(data.attrs["warning"])
    return data


def dataset(
    schemes: Schemes, styles: Sequence[int], survey: Survey, points: Sequence[Point]
) -> xr.Dataset:
    """Both the maps and the orders. `points` go through each scheme's values of δ in turn."""
    shape = (len(schemes), len(survey.deltas))
    variables = {
        "scheme": variable("scheme", list(schemes), "scheme label"),
        "delta": variable("delta", list(survey.deltas), "4 alpha mu / sigma^2", NUMBER),
        "dt": variable("dt", list(survey.dts), "alpha times the step size", NUMBER),
        "steps": variable("steps", list(STEP_COUNTS), "number of steps N to T = 1/alpha", NUMBER),
        **scheme_variables(schemes, styles),
    }
    for name, (along, with_error, meaning) in _VARIABLES.items():
        cells = np.array([point[name] for point in points], object)
        values, errors, status, notes = np.moveaxis(cells.reshape(*shape, *cells.shape[1:]), -1, 0)
        dimensions = f"scheme delta {along}"
        variables |= with_error(
            name, dimensions, values.astype(float), errors.astype(float), meaning, NUMBER
        )
        variables[f"{name}_status"] = variable(
            dimensions, status.astype(str), "whether it is sound"
        )
        variables[f"{name}_note"] = variable(dimensions, notes.astype(str), "why it is not sound")
    units, costs = (
        np.reshape([point[name] for point in points], shape)
        for name in ("depends_on_units", "relative_cost")
    )
    meaning = "its results hold only for alpha = mu = 1"
    variables["depends_on_units"] = variable("scheme", units.any(axis=1), meaning)
    variables["relative_cost"] = variable(
        "scheme delta", costs, "in steps of theta-Milstein", NUMBER
    )
    is_sampled = [needs_sampling(scheme) for scheme in schemes.values()]
    meaning = "its biases are sampled, and their errors are standard errors"
    variables["sampled"] = variable("scheme", is_sampled, meaning)
    data = xr.Dataset(
        variables, attrs={"title": "regimes", "seed": survey.seed, "paths": survey.paths}
    )
    data.attrs |= {"cirlab_version": __version__, "format_version": FORMAT_VERSION}
    by_delta = np.reshape([point["inconsistency"] for point in points], shape)
    data = with_inconsistencies(data, [_first_inconsistency(row, survey) for row in by_delta])
    data.attrs["summary"] = "\n".join(findings(data))
    return with_warning(data, _failures(data))


def _first_inconsistency(by_delta: Sequence[str], survey: Survey) -> str:
    found = (f"at δ = {d:g}, {how}" for d, how in zip(survey.deltas, by_delta, strict=True) if how)
    return next(found, "")


def _failures(data: xr.Dataset) -> str:
    first: dict[str, str] = {}
    for name in _VARIABLES:
        for place in np.argwhere(data[f"{name}_status"].values == FAILED):
            cell = data[f"{name}_note"][tuple(place)]
            sentence = (
                f"{cell.scheme.item()} failed, as at δ = {cell.delta.item():g}: {cell.item()}."
            )
            first.setdefault(cell.scheme.item(), sentence)
    return " ".join(first.values())


def split(data: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The long-run maps and the orders, as the workflow stores them."""
    orders = [name for name in data if str(name).startswith(("weak_", "strong_"))]
    return data.drop_vars([*orders, "steps"]), data.drop_dims("dt")
