"""The bias of every payoff, by scheme and step size: sampled, or by quadrature."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.advice.design import MONTE_CARLO, QUADRATURE, Comparison, Goal
from cirlab.base.arrays import Floats
from cirlab.engine.threads import in_order
from cirlab.engine.tree_sum import Sums
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.sampler import sampled
from cirlab.payoffs.valuation import Valuation, needs_sampling
from cirlab.quadrature.estimate import Accuracy, Estimate
from cirlab.results.datasets import frame, variable
from cirlab.simulation.design import sample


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


#: Values by (scheme's row, step size's level), and then by the payoff's label.
Cells = dict[tuple[int, int], dict[str, Estimate]]

CELL = "scheme dt"


def dataset(design: Comparison, sums: Sums) -> xr.Dataset:
    """The sampled biases."""
    return _labelled(design, _sampled_cells(design, sums), MONTE_CARLO)


def noise_free_dataset(design: Comparison, goal: Goal, threads: int | None = None) -> xr.Dataset:
    """The biases by quadrature, accurate enough for `goal`. A scheme that defies it is sampled."""
    goal.check(design.all_payoffs, design.model, design.horizon)
    accuracies = {label: _accuracy(design, goal, label) for label in design.all_payoffs}
    drawing = [needs_sampling(scheme) for scheme in design.schemes.values()]
    # A level at a time, so that the progress shown does not stall on one hard scheme.
    places = [
        (row, level) for level, row in np.argwhere(design.applicable.T).tolist() if not drawing[row]
    ]

    def compute(index: int) -> dict[str, Estimate]:
        valuation = Valuation(design.case(*places[index]))
        return {k: valuation.or_reason(p, accuracies[k]) for k, p in design.all_payoffs.items()}

    results = in_order(compute, range(len(places)), threads, "quadrature")
    cells: Cells = dict(zip(places, results, strict=True))
    if rows := np.flatnonzero(drawing).tolist():
        schemes = {k: scheme for k, scheme in design.schemes.items() if needs_sampling(scheme)}
        few = replace(design, schemes=schemes, styles=())
        found = _sampled_cells(few, sample(few, threads).total())
        cells |= {(rows[row], level): values for (row, level), values in found.items()}
    return _labelled(design, cells, QUADRATURE)


def _accuracy(design: Comparison, goal: Goal, label: str) -> Accuracy:
    """Three digits of the tolerance, or of a larger bias. The other quantities are only shown."""
    payoff, model, horizon = design.all_payoffs[label], design.model, design.horizon
    scale, exact = payoff.scale(model, horizon), payoff.exact_estimate(model, horizon).value
    if label not in goal.quantities:
        return Accuracy(max(1e-4, payoff.precision) * scale, 0.03, exact)
    allowed = goal.allowance(label, scale)
    finest = payoff.precision * max(scale, payoff.least_scale(model, horizon))
    return Accuracy(min(max(allowed / 1000, finest), allowed / 10), 0.003, exact)


def _sampled_cells(design: Comparison, sums: Sums) -> Cells:
    return {
        (row, level): {
            label: sampled(payoff, design.case(row, level), sums[label][row, level], design.paths)
            for label, payoff in design.all_payoffs.items()
        }
        for row, level in np.argwhere(design.applicable).tolist()
    }


def _labelled(design: Comparison, cells: Cells, method: str) -> xr.Dataset:
    model, horizon = design.model, design.horizon
    noisy = [method == MONTE_CARLO or needs_sampling(s) for s in design.schemes.values()]
    variables = {"sampled": variable("scheme", noisy, "its biases are sampled, not by quadrature")}
    quantities = {}
    for label, payoff in design.all_payoffs.items():
        variables |= _variables(design, label, payoff, cells, any(noisy))
        facts = (
            payoff.scale(model, horizon),
            payoff.is_price,
            payoff.is_price or payoff.sees_shape,
            tuple(payoff.quoted(math.nan, horizon)),
        )
        quantities[label] = Quantity(payoff.variable(label), payoff.title, *facts)
    attributes = {"method": method, "quantities": describe(quantities)}
    return frame(design, "biases at the horizon", **attributes).assign(variables)


def _variables(
    design: Comparison, label: str, payoff: Payoff, cells: Cells, noisy: bool
) -> Mapping[str, xr.Variable]:
    model, horizon, name = design.model, design.horizon, payoff.variable(label)
    exact = payoff.exact_estimate(model, horizon)
    values, errors = np.full((2, *design.applicable.shape), np.nan)
    notes = np.full(design.applicable.shape, "", object)
    for place, found in cells.items():
        values[place], errors[place], notes[place] = found[label]
    errors = np.where(np.isnan(values), np.nan, errors + exact.error)

    variables = {
        f"exact_{label}": variable("", exact.value, f"exact {payoff.title} at the horizon"),
        name: variable(
            CELL, values - exact.value, f"the scheme's {payoff.title} minus exact_{label}"
        ),
        f"{name}_se": variable(
            CELL, errors, f"standard error of {name} if sampled, else its quadrature's error"
        ),
        f"{label}_note": variable(CELL, notes.astype(str), f"why {name} is NaN, or is rough"),
    }
    if (bound := payoff.noise_bound(design.paths)) is not None:
        variables[f"{name}_noise"] = variable("", bound, f"95% bound on a sample's error in {name}")
    elif noisy:
        least = payoff.spread(model, horizon) / math.sqrt(design.paths)
        variables[f"{name}_model_se"] = variable("", least, "standard error under the exact law")
    if noisy and any(scheme.has_exact_law for scheme in design.schemes.values()):
        known = np.full(values.shape, np.nan)
        for place in cells:
            if (case := design.case(*place)).scheme.has_exact_law and np.isfinite(values[place]):
                known[place] = payoff.with_exact_steps(case).value - exact.value
        variables[f"{name}_closed_form"] = variable(CELL, known, f"true {name} of exact steps")
    if any(pairings := [payoff.pairing(scheme) for scheme in design.schemes.values()]):
        variables[f"{label}_pairing"] = variable("scheme", pairings, "what each scheme ran with")

    for unit, quote in payoff.quoted(exact.value, horizon).items():
        convert = np.vectorize(lambda value, u=unit: payoff.quoted(value, horizon)[u], [float])
        quotes, words = convert(values), unit.replace("_", " ")
        variables |= {
            f"exact_{label}_{unit}": variable("", quote, f"exact {words}"),
            f"{label}_{unit}_bias": variable(
                CELL, quotes - quote, f"bias in {words}; NaN if none gives the price"
            ),
            f"{label}_{unit}_bias_se": variable(
                CELL, np.abs(convert(values + errors) - quotes), f"error of the bias in {words}"
            ),
        }
    return variables
