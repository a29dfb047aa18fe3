"""Which part of a dataset can be compared with which part of the reference.

Models and schemes are recognised by what they are, whatever their labels.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from cirlab.base.formatting import listed
from cirlab.model import PARAMETERS
from cirlab.results.measures import PAPER_MEASURE, measure_of

# With another value of one of these attributes, a dataset measures something else.
_SETTINGS = (*PARAMETERS, "horizon", "reference", "reference_dt", *PAPER_MEASURE)

#: What each row of a dataset stands for, by its label: a method with its options, or a θ.
Rows = dict[Hashable, str]


@dataclass
class Pair:
    """A dataset and its reference, cut to the rows that both have, in the same order.

    `left_out` names what was cut from the reference, and `beside` the run's rows of its own.
    """

    run: xr.Dataset
    reference: xr.Dataset
    left_out: list[str] = field(default_factory=list)
    beside: str = ""

    @property
    def same_paths(self) -> bool:
        """Whether both were made from the same random numbers, or from none."""
        ours = self.run.attrs
        theirs = self.reference.attrs
        if ours["paths"] != theirs["paths"]:
            return False
        return bool(ours["paths"] == 0 or ours["seed"] == theirs["seed"])


def same_model(one: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether two datasets are of the same model."""
    return all(one.attrs[name] == other.attrs[name] for name in PARAMETERS)


def other_settings(run: xr.Dataset, reference: xr.Dataset) -> str:
    """Why no value of `run` can be compared, or "" if its settings are the reference's."""
    ours = run.attrs | measure_of(run)
    theirs = reference.attrs | measure_of(reference)
    for name in _SETTINGS:
        if ours.get(name) != theirs.get(name):
            kind = "another model" if name in PARAMETERS else "other settings"
            return f"{kind}: {name} is {ours.get(name)}, and the reference has {theirs.get(name)}"
    if not np.array_equal(run["dt"], reference["dt"]):
        return "other settings: its step sizes are not the reference's"
    return ""


def paired(run: xr.Dataset, reference: xr.Dataset) -> Pair:
    """The schemes, or the values of θ, that both datasets have."""
    dimension = "scheme" if "scheme" in reference.dims else "theta"
    ours = _rows(run, dimension)
    theirs = _rows(reference, dimension)
    if list(ours.items()) == list(theirs.items()):
        return Pair(run, reference)

    partners = _partners(ours, theirs)
    added = [label for label in ours if label not in partners.values()]
    return Pair(
        run=run.sel({dimension: list(partners.values())}),
        reference=reference.sel({dimension: list(partners)}),
        left_out=_without_partner(ours, theirs, partners, dimension),
        beside=_named(dimension, added) if added else "",
    )


def _partners(ours: Rows, theirs: Rows) -> dict[Hashable, Hashable]:
    """By the reference's label, the label of the run's row that stands for the same thing."""
    # Equal labels are paired first, so that a duplicate of a scheme cannot take their place.
    partners = {label: label for label in theirs if ours.get(label) == theirs[label]}
    for label, identity in theirs.items():
        free = [own for own in ours if ours[own] == identity and own not in partners.values()]
        if label not in partners and free:
            partners[label] = free[0]
    return partners


def _without_partner(
    ours: Rows, theirs: Rows, partners: dict[Hashable, Hashable], dimension: str
) -> list[str]:
    """Phrases that name the reference's rows that have no partner, and say why."""
    unpaired = [label for label in theirs if label not in partners]
    redefined = [label for label in unpaired if label in ours]
    left_out = [f"{label}, which is {ours[label]} and not {theirs[label]}" for label in redefined]
    if lacking := [label for label in unpaired if label not in ours]:
        left_out.append(f"{_named(dimension, lacking)}, which this run lacks")
    return left_out


def _rows(data: xr.Dataset, dimension: str) -> Rows:
    labels = data[dimension].values.tolist()
    if dimension == "theta":
        return {theta: repr(theta) for theta in labels}
    rows = zip(labels, data["method"].values, data["options"].values, strict=True)
    return {label: f"{method} {options}" for label, method, options in rows}


def _named(dimension: str, labels: list[Hashable]) -> str:
    """These rows, as a message lists them."""
    names = listed([str(label) for label in labels])
    return f"θ = {names}" if dimension == "theta" else names
