"""The maps and the orders as a dataset, and `regimes`, which computes them in one process."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cirlab.base import FORMAT_VERSION, __version__, checks
from cirlab.base.errors import warn
from cirlab.base.estimate import Status
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER
from cirlab.experiments.regimes import BIASES, STEP_COUNTS
from cirlab.experiments.regimes.findings import findings
from cirlab.experiments.regimes.measured import Point
from cirlab.experiments.regimes.points import measure
from cirlab.experiments.regimes.settings import Survey
from cirlab.results.datasets import scheme_variables, variable, with_inconsistencies, with_warning
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.design import PAPER_SEED, Schemes
from cirlab.valuation.noise_free import needs_sampling

SCHEMES: tuple[str, ...] = ("milstein", "HM", "DI", "E0", "HH", "MS")
SCHEMES += ("full_truncation", "moment_exact", "QE", "foster")
DELTAS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 16)
STEPS = tuple(2.0**power for power in range(-5, 1))


class _Quantity(NamedTuple):
    """How a field of `Point` that holds results is described in the dataset."""

    dimensions: str
    long_name: str
    #: Whether every scheme has to sample it. Its error is then `NAME_se`, and else `NAME_error`.
    always_sampled: bool = False


_QUANTITIES = {
    name: _Quantity("scheme delta dt", f"long-run {words} over the model's, minus 1")
    for name, words in BIASES.items()
}
_QUANTITIES |= {
    "weak_error": _Quantity("scheme delta steps", "E exp(-X_N) - E exp(-X(1))"),
    "weak_order": _Quantity("scheme delta", "least-squares slope of log |weak_error| on log dt"),
    "strong_gap": _Quantity(
        "scheme delta steps", "E|X_N - X_2N| on one Brownian path", always_sampled=True
    ),
    "strong_order": _Quantity(
        "scheme delta", "least-squares slope of log strong_gap on log dt", always_sampled=True
    ),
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
    survey = Survey(
        deltas=tuple(checks.several(deltas)),
        dts=tuple(checks.several(dt)),
        paths=paths,
        seed=seed,
    )
    points = measure(list(chosen.values()), survey, threads)
    data = dataset(chosen, styles=range(len(chosen)), survey=survey, points=points)
    if "warning" in data.attrs:
        warn(data.attrs["warning"])
    return data


def dataset(
    schemes: Schemes, styles: Sequence[int], survey: Survey, points: Sequence[Sequence[Any]]
) -> xr.Dataset:
    """Both the maps and the orders.

    `points` go through each scheme's values of δ in turn. Each is a `Point`, or the list that JSON
    makes of one.
    """
    records = [Point(*fields) for fields in points]

    def by_scheme_and_delta(field: str, dtype: type | None = None) -> np.ndarray:
        by_point: np.ndarray = np.array([getattr(record, field) for record in records], dtype)
        return by_point.reshape(len(schemes), len(survey.deltas), *by_point.shape[1:])

    variables = _coordinates(schemes, survey) | scheme_variables(schemes, styles)
    for name in _QUANTITIES:
        variables |= _result_variables(name, by_scheme_and_delta(name, dtype=object))
    variables["depends_on_units"] = variable(
        dimensions="scheme",
        values=by_scheme_and_delta("depends_on_units").any(axis=1),
        long_name="its results hold only for alpha = mu = 1",
    )
    variables["relative_cost"] = variable(
        dimensions="scheme delta",
        values=by_scheme_and_delta("relative_cost"),
        long_name="in steps of theta-Milstein",
        units=NUMBER,
    )
    variables["sampled"] = variable(
        dimensions="scheme",
        values=[needs_sampling(scheme) for scheme in schemes.values()],
        long_name="its biases are sampled, and their errors are standard errors",
    )
    attributes = {
        "title": "regimes",
        "seed": survey.seed,
        "paths": survey.paths,
        "cirlab_version": __version__,
        "format_version": FORMAT_VERSION,
    }
    data = xr.Dataset(variables, attrs=attributes)
    inconsistencies = by_scheme_and_delta("inconsistency")
    data = with_inconsistencies(
        data, [_first_inconsistency(row, survey) for row in inconsistencies]
    )
    data.attrs["summary"] = "\n".join(map(str, findings(data)))
    return with_warning(data, _failures(data))


def _coordinates(schemes: Schemes, survey: Survey) -> dict[str, xr.Variable]:
    return {
        "scheme": variable("scheme", list(schemes), "scheme label"),
        "delta": variable("delta", list(survey.deltas), "4 alpha mu / sigma^2", NUMBER),
        "dt": variable("dt", list(survey.dts), "alpha times the step size", NUMBER),
        "steps": variable("steps", list(STEP_COUNTS), "number of steps N to T = 1/alpha", NUMBER),
    }


def _result_variables(name: str, results: np.ndarray) -> dict[str, xr.Variable]:
    """The variables of some estimates, whose fields lie along the last axis."""
    quantity = _QUANTITIES[name]
    dimensions = quantity.dimensions
    if quantity.always_sampled:
        error_name = f"{name}_se"
        error_meaning = f"standard error of {name}"
    else:
        error_name = f"{name}_error"
        error_meaning = f"standard error of {name} if sampled, else its quadrature's error"
    values, errors, statuses, notes, _methods = np.moveaxis(results, -1, 0)
    return {
        name: variable(dimensions, values.astype(float), quantity.long_name, NUMBER),
        error_name: variable(dimensions, errors.astype(float), error_meaning, NUMBER),
        f"{name}_status": variable(dimensions, statuses.astype(str), "whether it is sound"),
        f"{name}_note": variable(dimensions, notes.astype(str), "why it is not sound"),
    }


def _first_inconsistency(by_delta: Sequence[str], survey: Survey) -> str:
    """How a scheme departs from the model's equation at the least δ where it does, if any."""
    for delta, departure in zip(survey.deltas, by_delta, strict=True):
        if departure:
            return f"at δ = {delta:g}, {departure}"
    return ""


def _failures(data: xr.Dataset) -> str:
    """A sentence on the first failure of each scheme that has one."""
    sentences: dict[str, str] = {}
    for name in _QUANTITIES:
        for place in np.argwhere(data[f"{name}_status"].values == Status.FAILED):
            note = data[f"{name}_note"][tuple(place)]
            label = note["scheme"].item()
            delta = note["delta"].item()
            sentences.setdefault(label, f"{label} failed, as at δ = {delta:g}: {note.item()}.")
    return " ".join(sentences.values())


def split(data: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The long-run maps and the orders, as the workflow stores them."""
    of_orders = [name for name in data if str(name).startswith(("weak_", "strong_"))]
    long_run = data.drop_vars([*of_orders, "steps"])
    orders = data.drop_dims("dt")
    return long_run, orders
