"""What the experiments share in setting a noise-free value beside a sampled one."""

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.results.labelling import variable

#: A sample further than this many standard errors from its noise-free value disagrees with it.
#: Among a thousand normal comparisons, the chance of one false alarm is below one in a thousand.
DISAGREES = 5.0

# With fewer paths, a sample may not have met the rare events that its standard error rests on.
_PATHS_TO_DISAGREE = 10_000


def computed(
    name: str, dimensions: str, values: Floats, errors: Floats, long_name: str
) -> dict[str, xr.Variable]:
    """A variable found by quadrature, and its error estimate as `name`_error."""
    return {
        name: variable(dimensions, values, f"{long_name}, without sampling"),
        f"{name}_error": variable(dimensions, errors, f"error estimate of {name}"),
    }


def with_disagreement(data: xr.Dataset, *names: str) -> xr.Dataset:
    """Add each scheme's largest distance between sample and quadrature, and warn if it is large."""
    worst = np.zeros(data.sizes["scheme"])
    for name in names:
        gaps = np.abs(data[name] - data[f"{name}_noise_free"]) - data[f"{name}_noise_free_error"]
        rounding = 1e-13 * np.abs(data[name])
        scores = np.maximum(gaps, 0) / (data[f"{name}_se"] + rounding + 1e-300)
        worst = np.fmax(worst, np.fmax.reduce(scores.values, axis=1))
    meaning = "largest distance between sampled and noise-free values, in standard errors"
    data = data.assign(disagreement=variable("scheme", worst, meaning))
    data.attrs.pop("warning", None)
    if labels := data["scheme"].values[disagrees(data)].tolist():
        data.attrs["warning"] = (
            f"{data.attrs['title']}: simulation and quadrature disagree for {', '.join(labels)}, "
            f"by up to {worst.max():.1f} standard errors. One of them is wrong, unless the paths "
            "are too few to meet the scheme's rare events."
        )
    return data


def disagrees(data: xr.Dataset) -> np.ndarray:
    """By scheme, whether the sample contradicts the quadrature."""
    found: np.ndarray = data["disagreement"].values > DISAGREES
    return found & (data.attrs["paths"] >= _PATHS_TO_DISAGREE)
