"""The bias of every payoff, by scheme and step size: sampled, or by quadrature."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cirlab.advice.design import MONTE_CARLO, Comparison
from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate, numbers_of
from cirlab.engine.tree_sum import Sums
from cirlab.heston.fixings import fixing_count
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.payoffs.heston_option import HestonCall
from cirlab.payoffs.law import Law, noise_bound
from cirlab.results.datasets import frame, variable, with_warning
from cirlab.valuation.noise_free import needs_sampling
from cirlab.valuation.sampling import sampled

#: A scheme's row and a step size's level.
Place = tuple[int, int]
#: Values by place, and then by the payoff's label.
Cells = dict[Place, dict[str, Estimate]]

#: The dimensions of a variable that has a value for each place.
BY_PLACE = "scheme dt"


class Quantity(NamedTuple):
    """What a dataset keeps about one payoff.

    `variable` holds the bias, and `scale` is what a relative tolerance is a share of.
    """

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
    #: Why a sample of it has no finite variance, if that is known.
    sampling_doubt: str = ""
    #: What the advice must add, so that it is not taken for advice on a similar contract.
    caveat: str = ""
    #: Its value under the model comes from a formula, and is not sampled.
    has_formula: bool = True
    #: How many dates it reads.
    fixings: int = 1
    #: If its biases are sampled on coupled paths, the steps of their reference. Else 0.
    reference_steps: int = 0
    #: By step size, the steps of its path, if some payoff's steps are uneven.
    steps: Sequence[int] = ()
    #: The payoff's kind, and whether it is discounted along the path of X.
    kind: str = ""
    discounted: bool = False

    def named(self, label: str) -> str:
        """Its title, with its `label` if the user chose one that the title does not show."""
        # We label a payoff by its kind, with a number if that is needed.
        is_ours = re.fullmatch(rf"{self.kind}(_[\d.e-]+)?", label)
        is_shown = is_ours or self.title == f"{label} payoff"
        return self.title if is_shown else f"{self.title} [{label}]"

    @property
    def is_coupled(self) -> bool:
        """Whether its biases are sampled on coupled paths."""
        return self.reference_steps > 0

    @property
    def is_law_distance(self) -> bool:
        """Whether it is a distance between the scheme's law and the exact one."""
        return self.sees_shape and not self.is_price

    def bias(self, data: xr.Dataset) -> tuple[Floats, Floats]:
        """The bias and its error, by scheme and step size."""
        return data[self.variable].values, data[f"{self.variable}_se"].values

    def is_sampled(self, data: xr.Dataset) -> NDArray[np.bool_]:
        """By scheme and step size: whether that error is one standard error, and not a bound."""
        if self.is_coupled:
            return np.full(data["applicable"].shape, True)
        return data[f"{self.variable}_sampled"].values


def describe(design: Comparison) -> dict[str, Quantity]:
    """A comparison's quantities, by label."""
    return {
        label: quantity_of(design, label, payoff, scale=payoff.scale(design.model, design.horizon))
        for label, payoff in design.all_payoffs.items()
    }


def quantity_of(design: Comparison, label: str, payoff: Payoff, scale: float) -> Quantity:
    """One payoff of the design, whose exact value has the size `scale`."""
    return Quantity(
        variable=payoff.variable(label),
        title=payoff.title,
        scale=scale,
        is_price=payoff.is_price,
        sees_shape=payoff.is_price or isinstance(payoff, Law),
        units=["implied_volatility"] if isinstance(payoff, HestonCall) else [],
        neighbours=list(design.neighbours.get(label, ())),
        sampling_doubt=payoff.sampling_doubt(design.model, design.horizon) or "",
        caveat=payoff.caveat,
        has_formula=payoff.has_formula,
        fixings=fixing_count(payoff.fixings),
        kind=payoff.kind,
        discounted=payoff.discounted,
    )


def quantities_of(data: xr.Dataset) -> dict[str, Quantity]:
    """A dataset's quantities, by label."""
    described = json.loads(data.attrs["quantities"])
    return {label: Quantity(**facts) for label, facts in described.items()}


def counts_of(data: xr.Dataset) -> list[int]:
    """The number of steps at each step size. If the payoffs' steps differ, it is the most."""
    by_payoff = [quantity.steps for quantity in quantities_of(data).values() if quantity.steps]
    return np.max(by_payoff, axis=0).tolist() if by_payoff else equal_counts(data)


def equal_counts(data: xr.Dataset) -> list[int]:
    """The number of equal steps to the horizon, at each step size."""
    counts = np.round(data.attrs["horizon"] / data["dt"].values)
    return [int(count) for count in counts]


def dataset(design: Comparison, sums: Sums) -> xr.Dataset:
    """The sampled biases, but for those that need coupled paths."""
    plain = design.without_coupled()
    data = dataset_of_cells(plain, sampled_cells(plain, sums), MONTE_CARLO)
    return with_warning(data, design.warning)


def sampled_cells(design: Comparison, sums: Sums) -> Cells:
    """Every payoff's sampled value, wherever a scheme applies."""
    cells: Cells = {}
    for row, level in np.argwhere(design.applicable).tolist():
        case = design.case(row, level)
        cells[row, level] = {
            label: sampled(payoff, case, sums[label][row, level], design.paths)
            for label, payoff in design.all_payoffs.items()
        }
    return cells


def dataset_of_cells(design: Comparison, cells: Cells, method: str) -> xr.Dataset:
    """The dataset of these values. One that `cells` lacks is NaN."""
    is_sampled = [
        method == MONTE_CARLO or needs_sampling(scheme) for scheme in design.schemes.values()
    ]
    meaning = "its biases are sampled, not by quadrature"
    variables = {"sampled": variable("scheme", is_sampled, meaning)}
    for label in design.all_payoffs:
        variables |= _variables(design, label, cells, any_sampled=any(is_sampled))
    attributes = {"method": method, "quantities": quantities_text(describe(design))}
    return frame(design, "biases at the horizon", **attributes).assign(variables)


def quantities_text(quantities: Mapping[str, Quantity]) -> str:
    """The attribute that `quantities_of` reads."""
    plain = {label: quantity._asdict() for label, quantity in quantities.items()}
    return json.dumps(plain, ensure_ascii=False)


class Tables(NamedTuple):
    """The fields of some estimates, each by scheme and step size."""

    values: Floats
    errors: Floats
    notes: NDArray[np.str_]
    is_sampled: NDArray[np.bool_]


def as_tables(design: Comparison, estimates: Mapping[Place, Estimate]) -> Tables:
    """These estimates, with NaN at the other places."""
    shape = design.applicable.shape
    every = [estimates.get((row, level), Estimate()) for row, level in np.ndindex(shape)]
    values, errors = numbers_of(every)
    return Tables(
        values=values.reshape(shape),
        errors=errors.reshape(shape),
        notes=np.reshape([each.note for each in every], shape),
        is_sampled=np.reshape([each.is_sampled for each in every], shape),
    )


def pairing(design: Comparison, label: str, payoff: Payoff) -> dict[str, xr.Variable]:
    """The variable with the log step that a payoff takes beside each scheme, if it takes one."""
    if not isinstance(payoff, HestonPayoff):
        return {}
    rules = [payoff.rule_for(scheme, design.model) for scheme in design.schemes.values()]
    log_steps = [f"the {rule} log step" for rule in rules]
    return {f"{label}_pairing": variable("scheme", log_steps, "what each scheme ran with")}


def _variables(
    design: Comparison, label: str, cells: Cells, any_sampled: bool
) -> Mapping[str, xr.Variable]:
    """All that the dataset holds about one payoff. `variables_for` must list these names."""
    payoff = design.all_payoffs[label]
    name = payoff.variable(label)
    units = payoff.value_units
    exact = payoff.exact_estimate(design.model, design.horizon)

    estimates = {place: by_label[label] for place, by_label in cells.items() if label in by_label}
    values, errors, notes, is_sampled = as_tables(design, estimates)
    biases = values - exact.value
    bias_errors = np.where(np.isnan(values), np.nan, errors + exact.error)

    bias_meaning = f"the scheme's {payoff.title} minus exact_{label}"
    error_meaning = f"standard error of {name} if sampled, else its quadrature's error"
    variables = {
        f"exact_{label}": variable("", exact.value, f"exact {payoff.title} at the horizon", units),
        name: variable(BY_PLACE, biases, bias_meaning, units),
        f"{name}_se": variable(BY_PLACE, bias_errors, error_meaning, units),
        f"{name}_sampled": variable(BY_PLACE, is_sampled, f"{name} is sampled"),
        f"{label}_note": variable(BY_PLACE, notes, f"why {name} is NaN, or is rough"),
    }
    if isinstance(payoff, Law):
        meaning = f"95% bound on a sample's error in {name}"
        variables[f"{name}_noise"] = variable("", noise_bound(design.paths), meaning, units)
    elif any_sampled:
        model_error = payoff.spread(design.model, design.horizon) / math.sqrt(design.paths)
        meaning = "standard error under the exact law"
        variables[f"{name}_model_se"] = variable("", model_error, meaning, units)
    if any_sampled and any(scheme.has_exact_law for scheme in design.schemes.values()):
        true_biases = _with_exact_steps(design, payoff, np.isfinite(values)) - exact.value
        meaning = f"true {name} of exact steps"
        variables[f"{name}_closed_form"] = variable(BY_PLACE, true_biases, meaning, units)
    variables |= pairing(design, label, payoff)
    if isinstance(payoff, HestonCall):
        variables |= _implied_volatility(design, label, payoff, prices=values, errors=bias_errors)
    return variables


def _with_exact_steps(design: Comparison, payoff: Payoff, wanted: NDArray[np.bool_]) -> Floats:
    """By place: the payoff's true value, where it is `wanted` and the steps have the exact law."""
    values = np.full(wanted.shape, np.nan)
    for row, level in np.argwhere(wanted).tolist():
        case = design.case(row, level)
        if case.scheme.has_exact_law:
            values[row, level] = payoff.with_exact_steps(case).value
    return values


def _implied_volatility(
    design: Comparison, label: str, option: HestonCall, prices: Floats, errors: Floats
) -> dict[str, xr.Variable]:
    """The variables that give an option's bias again, in implied volatility."""
    implied = np.vectorize(lambda price: option.implied_volatility(price, design.horizon), [float])
    exact = implied(option.exact_estimate(design.model, design.horizon).value)
    volatilities = implied(prices)
    biases = volatilities - exact
    bias_errors = np.abs(implied(prices + errors) - volatilities)
    name = f"{label}_implied_volatility"
    words = "implied volatility"
    bias_meaning = f"bias in {words}; NaN if none gives the price"
    return {
        f"exact_{name}": variable("", exact, f"exact {words}"),
        f"{name}_bias": variable(BY_PLACE, biases, bias_meaning),
        f"{name}_bias_se": variable(BY_PLACE, bias_errors, f"error of the bias in {words}"),
    }
