"""The weak errors without sampling: in closed form, and by quadrature."""

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate, numbers_of
from cirlab.base.units import NUMBER
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.terminal import Terminal
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.results.datasets import computed, variable
from cirlab.results.slopes import noise_free_order
from cirlab.simulation.design import Design
from cirlab.valuation.noise_free import needs_sampling, value_or_reason


def closed_form(design: Design, payoff: Terminal) -> xr.Variable:
    """The errors from each scheme's recurrence for its mean, or NaN where it has none."""
    model = design.model
    schemes = list(design.schemes.values())
    means = np.full(design.applicable.shape, np.nan)
    for row, column in np.argwhere(design.applicable).tolist():
        steps = design.counts[column]
        recurrence = schemes[row].moment_map(model, design.horizon / steps)
        if recurrence and isinstance(payoff, Mean):
            means[row, column] = recurrence.final_mean(model.x0, steps)
    errors = means - float(model.mean(design.horizon))
    long_name = "error from the scheme's mean recurrence; NaN where it has none"
    return variable("scheme dt", errors, long_name, units=payoff.value_units)


def by_quadrature(design: Design, payoff: Terminal) -> list[list[Estimate]]:
    """The weak errors by scheme and step size. They are NaN where there is no quadrature."""
    schemes = list(design.schemes.values())
    exact = payoff.exact_estimate(design.model, design.horizon)
    if isinstance(payoff, Mean):
        exact = exact._replace(error=0.0)  # the quadrature's allowance for rounding covers it
    scale = payoff.accuracy_scale(design.model, design.horizon)
    # Five digits of the error, which is ten to a hundred times finer than the paper's sample.
    accuracy = Accuracy(absolute=payoff.precision / 10 * scale, share=1e-5, exact=exact.value)
    errors = [[Estimate() for _ in design.counts] for _ in schemes]
    for row, column in np.argwhere(design.applicable).tolist():
        if needs_sampling(schemes[row]):
            continue
        case = Case(design.model, schemes[row], design.horizon, steps=design.counts[column])
        errors[row][column] = value_or_reason(case, payoff, accuracy).less(exact)
    return errors


def noise_free_variables(
    design: Design, errors: list[list[Estimate]], meaning: str, units: str
) -> dict[str, xr.Variable]:
    """The `errors` of `by_quadrature`, and their orders."""
    weak_errors, quadrature_errors = np.stack([numbers_of(row) for row in errors], axis=1)
    variables = computed(
        name="error_noise_free",
        dimensions="scheme dt",
        values=weak_errors,
        errors=quadrature_errors,
        long_name=meaning,
        units=units,
    )
    return variables | _noise_free_orders(design, weak_errors, quadrature_errors)


def _noise_free_orders(
    design: Design, weak_errors: Floats, quadrature_errors: Floats
) -> dict[str, xr.Variable]:
    """The slope of each scheme's errors. It is NaN where it cannot be trusted."""
    orders = []
    for row, inconsistency in enumerate(design.inconsistencies):
        if inconsistency:
            orders.append(Estimate())  # a scheme for another equation has no order
        else:
            order = noise_free_order(design.dts, weak_errors[row], quadrature_errors[row])
            orders.append(order.if_trusted())
    slopes, slope_errors = numbers_of(orders)
    return computed(
        name="order_noise_free",
        dimensions="scheme",
        values=slopes,
        errors=slope_errors,
        long_name="order",
        units=NUMBER,
    )
