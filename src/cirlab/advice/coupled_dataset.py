"""What a comparison's dataset holds about the payoffs that were sampled on coupled paths."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.advice.dataset import (
    BY_PLACE,
    Place,
    Quantity,
    as_tables,
    pairing,
    quantities_of,
    quantities_text,
    quantity_of,
)
from cirlab.advice.design import Comparison
from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.units import NUMBER
from cirlab.results.datasets import estimate, variable

# A sampled value may be zero or missing, but a bias is divided by a share of it.
_LEAST_SCALE = 1e-100


class CoupledBiases(NamedTuple):
    """One payoff's `biases` from coupled paths, with the `margins` that their verdicts allow.

    If `exact` is not sound, it is missing, or no margin can be trusted.
    """

    exact: Estimate
    biases: dict[Place, Estimate]
    margins: Floats
    paths: dict[Place, float]
    reference_steps: int


def coupled_quantity(design: Comparison, label: str, known: CoupledBiases) -> Quantity:
    """The description of a payoff of which this much is `known`."""
    payoff = design.coupled[label]
    scale = float(np.fmax(abs(known.exact.value), _LEAST_SCALE))
    doubt = payoff.path_doubt(design.model, design.horizon) or ""
    quantity = quantity_of(design, label, payoff, scale)
    return quantity._replace(sampling_doubt=doubt, reference_steps=known.reference_steps)


def with_coupled(
    data: xr.Dataset, design: Comparison, by_label: Mapping[str, CoupledBiases]
) -> xr.Dataset:
    """The dataset of the design's other payoffs, with those that were sampled on coupled paths."""
    quantities = quantities_of(data)
    for label, known in by_label.items():
        quantities[label] = coupled_quantity(design, label, known)
        data = data.assign(_coupled_variables(design, label, known))
    steps = {label: design.steps_of(payoff) for label, payoff in design.payoffs.items()}
    if any(isinstance(payoff.fixings, tuple) for payoff in design.coupled.values()):
        quantities |= {label: quantities[label]._replace(steps=steps[label]) for label in steps}
    return data.assign_attrs(quantities=quantities_text(quantities))


def _coupled_variables(
    design: Comparison, label: str, known: CoupledBiases
) -> Mapping[str, xr.Variable]:
    """All that the dataset holds about one such payoff. `variables_for` must list these names."""
    payoff = design.coupled[label]
    name = payoff.variable(label)
    units = payoff.value_units
    biases, errors, notes, _ = as_tables(design, known.biases)
    paths = np.zeros(design.applicable.shape)
    for place, count in known.paths.items():
        paths[place] = count

    exact = f"exact_{label}"
    exact_meaning = f"{payoff.title} under the model; sampled, if it has no formula"
    bias_meaning = f"the scheme's {payoff.title} minus {exact}"
    margin_meaning = f"how far {name} may be from the true bias, for its verdict"
    variables = {
        exact: variable("", known.exact.value, exact_meaning, units),
        f"{exact}_se": variable("", known.exact.error, f"error of {exact}", units),
        **estimate(name, BY_PLACE, biases, errors, bias_meaning, units),
        f"{name}_margin": variable(BY_PLACE, known.margins, margin_meaning, units),
        f"{name}_paths": variable(
            BY_PLACE, paths, f"paths behind {name}; infinite if it needs none", NUMBER
        ),
        f"{label}_note": variable(BY_PLACE, notes, f"why {name} is NaN"),
    }
    return variables | pairing(design, label, payoff)
