"""The bias of every payoff, by scheme and step size: sampled, or by quadrature."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cirlab.advice.design import MONTE_CARLO, Comparison
from cirlab.base.arrays import Floats
from cirlab.engine.tree_sum import Sums
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.heston_option import HestonCall
from cirlab.payoffs.law import Law, noise_bound
from cirlab.quadrature import Estimate, missing
from cirlab.results.datasets import frame, variable, with_warning
from cirlab.valuation.best_value import FELL_BACK
from cirlab.valuation.noise_free import needs_sampling
from cirlab.valuation.sampling import sampled

#: Values by (scheme's row, step size's level), and then by the payoff's label.
Cells = dict[tuple[int, int], dict[str, Estimate]]

CELL = "scheme dt"


class Quantity(NamedTuple):
    """`variable` holds the bias, and `scale` is what a relative tolerance is a share of."""

    variable: str
    title: str
    scale: float
    is_price: bool = False
    #: It depends on the whole shape of the law, and not only on a few moments.
    sees_shape: bool = False
    #: Other units that it is quoted in. Each has the variable LABEL_UNIT_bias.
    units: Sequence[str] = ()
    #: The labels of the same payoff at neighbouring strikes.
    neighbours: Sequence[str] = ()
    #: Why a sample of it would mislead, if that is known.
    sampling_doubt: str = ""

    def bias(self, data: xr.Dataset) -> tuple[Floats, Floats]:
        """The bias and its error, by scheme and step size."""
        return data[self.variable].values, data[f"{self.variable}_se"].values


def describe(design: Comparison) -> dict[str, Quantity]:
    """A comparison's quantities, by label."""
    return {label: _quantity(design, label, payoff) for label, payoff in design.all_payoffs.items()}


def _quantity(design: Comparison, label: str, payoff: Payoff) -> Quantity:
    return Quantity(
        variable=payoff.variable(label),
        title=payoff.title,
        scale=payoff.scale(design.model, design.horizon),
        is_price=payoff.is_price,
        sees_shape=payoff.is_price or isinstance(payoff, Law),
        units=["implied_volatility"] if isinstance(payoff, HestonCall) else [],
        neighbours=list(design.neighbours.get(label, ())),
        sampling_doubt=payoff.sampling_doubt(design.model, design.horizon) or "",
    )


def quantities_of(data: xr.Dataset) -> dict[str, Quantity]:
    """A dataset's quantities, by label."""
    described = json.loads(data.attrs["quantities"])
    return {label: Quantity(**facts) for label, facts in described.items()}


def fell_back(data: xr.Dataset, label: str) -> NDArray[np.bool_]:
    """By scheme and step size: whether the quadrature gave way to a sample for this quantity."""
    notes = data[f"{label}_note"].values.astype(str)
    return np.char.find(notes, FELL_BACK) >= 0


def counts_of(data: xr.Dataset) -> list[int]:
    """The number of steps at each step size."""
    return [int(count) for count in np.round(data.attrs["horizon"] / data["dt"].values)]


def dataset(design: Comparison, sums: Sums) -> xr.Dataset:
    """The sampled biases."""
    return labelled(design, sampled_cells(design, sums), MONTE_CARLO)


def sampled_cells(design: Comparison, sums: Sums) -> Cells:
    """Every payoff's sampled value, wherever a scheme applies."""
    return {
        (row, level): {
            label: sampled(payoff, design.case(row, level), sums[label][row, level], design.paths)
            for label, payoff in design.all_payoffs.items()
        }
        for row, level in np.argwhere(design.applicable).tolist()
    }


def labelled(design: Comparison, cells: Cells, method: str) -> xr.Dataset:
    """The dataset of these values. One that `cells` lacks is NaN."""
    noisy = [method == MONTE_CARLO or needs_sampling(s) for s in design.schemes.values()]
    variables = {"sampled": variable("scheme", noisy, "its biases are sampled, not by quadrature")}
    for label, payoff in design.all_payoffs.items():
        variables |= _variables(design, label, payoff, cells, any(noisy))
    quantities = {label: quantity._asdict() for label, quantity in describe(design).items()}
    attributes = {"method": method, "quantities": json.dumps(quantities, ensure_ascii=False)}
    data = frame(design, "biases at the horizon", **attributes).assign(variables)
    return with_warning(data, design.warning)


def _variables(
    design: Comparison, label: str, payoff: Payoff, cells: Cells, noisy: bool
) -> Mapping[str, xr.Variable]:
    model, horizon, name = design.model, design.horizon, payoff.variable(label)
    exact = payoff.exact_estimate(model, horizon)
    values, errors = np.full((2, *design.applicable.shape), np.nan)
    notes = np.full(design.applicable.shape, "", object)
    for place, found in cells.items():
        values[place], errors[place], notes[place] = found.get(label, missing(""))
    biases, errors = values - exact.value, np.where(np.isnan(values), np.nan, errors + exact.error)
    error_name = f"standard error of {name} if sampled, else its quadrature's error"
    units = payoff.value_units

    variables = {
        f"exact_{label}": variable("", exact.value, f"exact {payoff.title} at the horizon", units),
        name: variable(CELL, biases, f"the scheme's {payoff.title} minus exact_{label}", units),
        f"{name}_se": variable(CELL, errors, error_name, units),
        f"{label}_note": variable(CELL, notes.astype(str), f"why {name} is NaN, or is rough"),
    }
    if isinstance(payoff, Law):
        bound = noise_bound(design.paths)
        meaning = f"95% bound on a sample's error in {name}"
        variables[f"{name}_noise"] = variable("", bound, meaning, units)
    elif noisy:
        least = payoff.spread(model, horizon) / math.sqrt(design.paths)
        meaning = "standard error under the exact law"
        variables[f"{name}_model_se"] = variable("", least, meaning, units)
    if noisy and any(scheme.has_exact_law for scheme in design.schemes.values()):
        known = np.full(values.shape, np.nan)
        for place in cells:
            if (case := design.case(*place)).scheme.has_exact_law and np.isfinite(values[place]):
                known[place] = payoff.with_exact_steps(case).value - exact.value
        meaning = f"true {name} of exact steps"
        variables[f"{name}_closed_form"] = variable(CELL, known, meaning, units)
    if isinstance(payoff, HestonPayoff):
        log_steps = [f"the {payoff.rule_for(s, model)} log step" for s in design.schemes.values()]
        variables[f"{label}_pairing"] = variable("scheme", log_steps, "what each scheme ran with")
    if isinstance(payoff, HestonCall):
        variables |= _implied_volatility(design, label, payoff, values, errors)
    return variables


def _implied_volatility(
    design: Comparison, label: str, option: HestonCall, prices: Floats, errors: Floats
) -> dict[str, xr.Variable]:
    implied = np.vectorize(lambda price: option.implied_volatility(price, design.horizon), [float])
    exact = implied(option.exact_estimate(design.model, design.horizon).value)
    found, name, words = implied(prices), f"{label}_implied_volatility", "implied volatility"
    bias, error = found - exact, np.abs(implied(prices + errors) - found)
    return {
        f"exact_{name}": variable("", exact, f"exact {words}"),
        f"{name}_bias": variable(CELL, bias, f"bias in {words}; NaN if none gives the price"),
        f"{name}_bias_se": variable(CELL, error, f"error of the bias in {words}"),
    }
