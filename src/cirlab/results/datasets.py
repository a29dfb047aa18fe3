"""What the datasets share: their labels, the cross-check of samples, and a run from Python."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import NotApplicableError, warn
from cirlab.base.estimate import Status
from cirlab.base.formatting import order_with_error
from cirlab.base.units import NUMBER, YEARS
from cirlab.engine.tree_sum import Sums
from cirlab.model import CIR, describe_run, require_model
from cirlab.results.slopes import RESOLVED
from cirlab.schemes.consistency import another_equation
from cirlab.schemes.registry import as_scheme, options_text
from cirlab.simulation.design import Design, Schemes, sample, step_counts

#: A sample further than this many standard errors from its noise-free value disagrees with it.
#: Among a thousand normal comparisons, the chance of one false alarm is below one in a thousand.
DISAGREES = 5.0

# With fewer paths, a sample may not have met the rare events that its standard error rests on.
_PATHS_TO_DISAGREE = 10_000


def variable(dimensions: str, values: ArrayLike, long_name: str, units: str = "") -> xr.Variable:
    """A described variable. `dimensions` are separated by spaces. Texts and flags have no units."""
    attributes = {"long_name": long_name}
    if units:
        attributes["units"] = units
    return xr.Variable(dimensions.split(), values, attributes)


def estimate(
    name: str, dimensions: str, values: ArrayLike, errors: ArrayLike, long_name: str, units: str
) -> dict[str, xr.Variable]:
    """A sampled variable, and its standard error as `name`_se."""
    return {
        name: variable(dimensions, values, long_name, units),
        f"{name}_se": variable(dimensions, errors, f"standard error of {name}", units),
    }


def scheme_variables(schemes: Schemes, styles: Sequence[int]) -> dict[str, xr.Variable]:
    """What names each scheme, and picks its look."""
    methods = [scheme.method for scheme in schemes.values()]
    options = [options_text(scheme) for scheme in schemes.values()]
    return {
        "method": variable("scheme", methods, "method"),
        "options": variable("scheme", options, "options, as JSON"),
        "style": variable("scheme", list(styles), "number of its colour and marker"),
    }


def frame(design: Design, title: str, **settings: Any) -> xr.Dataset:
    """An empty dataset over the design's schemes and step sizes."""
    coordinates = {
        "scheme": variable("scheme", list(design.schemes), "scheme label"),
        "dt": variable("dt", design.dts, "step size", YEARS),
    }
    styles = design.styles or range(len(design.schemes))
    variables = {
        **scheme_variables(design.schemes, styles),
        "applicable": variable("scheme dt", design.applicable, "within the scheme's conditions"),
        "reason": variable("scheme dt", design.reasons, "why the scheme does not apply"),
    }
    sizes = {"seed": design.seed, "paths": design.paths, "horizon": design.horizon}
    attributes = {"title": title, **describe_run(design.model, **sizes, **settings)}
    data = xr.Dataset(variables, coordinates, attributes)
    return with_inconsistencies(data, design.inconsistencies)


def with_warning(data: xr.Dataset, sentences: str) -> xr.Dataset:
    """`data` with these sentences, if there are any, after those in its attribute `warning`."""
    if not sentences:
        return data
    earlier = data.attrs.get("warning", "")
    return data.assign_attrs(warning=f"{earlier} {sentences}".strip())


def with_inconsistencies(data: xr.Dataset, by_scheme: Sequence[str]) -> xr.Dataset:
    """Add how each scheme departs from the model's equation, and warn of those that do."""
    meaning = "how the scheme departs from the model's equation; empty if it does not"
    data = data.assign(inconsistency=variable("scheme", by_scheme, meaning))
    return with_warning(data, " ".join(inconsistent_schemes(data).values()))


def inconsistent_schemes(data: xr.Dataset) -> dict[str, str]:
    """By label, a sentence on each scheme that solves another equation."""
    labels = data["scheme"].values.tolist()
    return {
        label: another_equation(label, inconsistency)
        for label, inconsistency in zip(labels, data["inconsistency"].values, strict=True)
        if inconsistency
    }


def computed(
    name: str, dimensions: str, values: Floats, errors: Floats, long_name: str, units: str
) -> dict[str, xr.Variable]:
    """A variable found by quadrature, and its error estimate as `name`_error."""
    return {
        name: variable(dimensions, values, f"{long_name}, without sampling", units),
        f"{name}_error": variable(dimensions, errors, f"error estimate of {name}", units),
    }


def with_disagreement(data: xr.Dataset, *names: str) -> xr.Dataset:
    """Add each scheme's largest distance between sample and quadrature, and warn if it is large.

    The distance is NaN for a scheme that lacks one of the two.
    """
    worst = np.full(data.sizes["scheme"], np.nan)
    for name in names:
        gaps = np.abs(data[name] - data[f"{name}_noise_free"]) - data[f"{name}_noise_free_error"]
        rounding = 1e-13 * np.abs(data[name])
        scores = np.maximum(gaps, 0) / (data[f"{name}_se"] + rounding + 1e-300)
        worst = np.fmax(worst, np.fmax.reduce(scores.values, axis=1))
    meaning = "largest distance between sampled and noise-free values, in standard errors"
    data = data.assign(disagreement=variable("scheme", worst, meaning, NUMBER))
    if labels := data["scheme"].values[disagrees(data)].tolist():
        warning = (
            f"{data.attrs['title']}: simulation and quadrature disagree for {', '.join(labels)}, "
            f"by up to {np.nanmax(worst):.1f} standard errors. One of them is wrong, unless the "
            "paths are too few to meet the scheme's rare events."
        )
        return with_warning(data, warning)
    return data


def disagrees(data: xr.Dataset) -> np.ndarray:
    """By scheme, whether the sample contradicts the quadrature."""
    is_far: np.ndarray = data["disagreement"].values > DISAGREES
    return is_far & (data.attrs["paths"] >= _PATHS_TO_DISAGREE)


def order_doubt(run: xr.Dataset) -> str:
    """In a few words, why one scheme's order is not resolved."""
    status: str = run["order_status"].item()
    if status != Status.NOT_RESOLVED:
        return status
    if run["applicable"].sum() < 2:
        return "one step size"
    return "within noise" if is_lost_in_noise(run) else status


def is_lost_in_noise(data: xr.Dataset) -> xr.DataArray:
    """By scheme, whether one of its errors cannot be told from zero."""
    return (abs(data["error"]) <= RESOLVED * data["error_se"]).any("dt")


def bend_text(run: xr.Dataset) -> str:
    """What follows one scheme's order if its slope bends, or else ""."""
    if run["order_status"] != Status.BENDS:
        return ""
    return f", last {order_with_error(run['last_order'].item(), run['last_order_se'].item())}"


def run(
    kind: Callable[..., Design],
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
    refusals = _first_refusals(design)
    if not design.applicable.any():
        # A scheme's own refusal is the better one, since it names the methods that do apply.
        first_scheme = next(iter(schemes.values()))
        first_scheme.check(model, design.dts[0])
        raise NotApplicableError("; ".join(refusals))

    sums = sample(design, threads).total()
    result = dataset(design, sums)
    for refusal in refusals:
        warn(refusal)
    if warning := result.attrs.get("warning"):
        warn(warning)
    return result


def _first_refusals(design: Design) -> list[str]:
    """For each scheme that does not apply at some step size, its label and its first reason."""
    refusals = []
    for label, reason_by_dt in zip(design.schemes, design.reasons, strict=True):
        if reasons := [reason for reason in reason_by_dt if reason]:
            refusals.append(f"{label} {reasons[0]}")
    return refusals
