"""How a comparison's dataset describes its quantities, so that no reader needs a list of them."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats


class Quantity(NamedTuple):
    """`variable` holds the bias, and `scale` is what a relative tolerance is a share of."""

    variable: str
    title: str
    scale: float
    is_price: bool = False
    sees_shape: bool = False
    #: Other units that it is quoted in. Each has the variable LABEL_UNIT_bias.
    units: Sequence[str] = ()

    def bias(self, data: xr.Dataset) -> tuple[Floats, Floats]:
        """The bias and its error, by scheme and step size."""
        return data[self.variable].values, data[f"{self.variable}_se"].values


def quantities_of(data: xr.Dataset) -> dict[str, Quantity]:
    """A dataset's quantities, by label."""
    return {
        label: Quantity(**facts) for label, facts in json.loads(data.attrs["quantities"]).items()
    }


def describe(quantities: dict[str, Quantity]) -> str:
    """The attribute that `quantities_of` reads."""
    return json.dumps(
        {label: each._asdict() for label, each in quantities.items()}, ensure_ascii=False
    )


def step_counts(data: xr.Dataset) -> list[int]:
    """The number of steps at each step size."""
    return [int(count) for count in np.round(data.attrs["horizon"] / data["dt"].values)]
