"""Experiment 1: the error of the mean at the horizon, against the step size."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate, Status, numbers_of
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER, OF_X
from cirlab.engine.tree_sum import Sums
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.model import CIR
from cirlab.payoffs.mean import Mean
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.results.averages import averages
from cirlab.results.convergence import Convergence
from cirlab.results.datasets import computed, disagrees, frame, run, variable, with_disagreement
from cirlab.results.slopes import noise_free_order
from cirlab.simulation.design import PAPER_SEED, Design, Schemes
from cirlab.valuation.noise_free import needs_sampling, value_or_reason


@known_keywords("weak_order")
def weak_order(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 10**6,
    seed: int = PAPER_SEED,
    horizon: float = 1.0,
    dt: Sequence[float] = PAPER_STEPS,
    threads: int | None = None,
) -> xr.Dataset:
    """The error of the mean at each step size, and its order. The defaults are the paper's.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("moment_exact")}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: Two or more step sizes, each dividing the horizon.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset over (scheme, dt) with `error`, `order` and their standard errors, `NAME_se`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> schemes = {"milstein": cirlab.scheme("theta_milstein")}
        >>> data = cirlab.weak_order(model, schemes, paths=20_000)
        >>> round(data["order"].item(), 1)
        1.0
    """
    return run(
        kind=WeakOrder,
        dataset=dataset,
        model=model,
        schemes=schemes,
        horizon=horizon,
        dt=dt,
        threads=threads,
        paths=paths,
        seed=seed,
    )


def dataset(design: Design, sums: Sums) -> xr.Dataset:
    """The weak errors and their orders: plain, with the control variate, and by quadrature."""
    controlled = Convergence(design, averages(sums, "controlled", design.paths))
    plain = Convergence(design, averages(sums, "plain", design.paths))
    variables = controlled.variables("E[X_N] - E[X(T)], with the control variate")
    variables |= controlled.statuses()
    variables |= controlled.local_orders()
    variables |= plain.variables("E[X_N] - E[X(T)], from the plain sample mean", suffix="_plain")
    variables["error_closed_form"] = _closed_form(design)
    variables |= _by_quadrature(design)
    data = frame(design, "weak error of the mean").assign(variables)
    return _without_disputed_orders(with_disagreement(data, "error"))


def _without_disputed_orders(data: xr.Dataset) -> xr.Dataset:
    """A sample that contradicts the quadrature has missed something, so it resolves no order."""
    disputed = disagrees(data) & data["order_resolved"].values
    marks: dict[str, bool | str] = {
        "order_resolved": False,
        "order_status": Status.NOT_RESOLVED,
        "order_note": "simulation and quadrature disagree",
    }
    for name, mark in marks.items():
        data[name] = data[name].copy(data=np.where(disputed, mark, data[name].values))
    return data


def _closed_form(design: Design) -> xr.Variable:
    """The errors from each scheme's recurrence for its mean, or NaN where it has none."""
    model = design.model
    schemes = list(design.schemes.values())
    means = np.full(design.applicable.shape, np.nan)
    for row, column in np.argwhere(design.applicable).tolist():
        steps = design.counts[column]
        if recurrence := schemes[row].moment_map(model, design.horizon / steps):
            means[row, column] = recurrence.final_mean(model.x0, steps)
    errors = means - float(model.mean(design.horizon))
    long_name = "error from the scheme's mean recurrence; NaN where it has none"
    return variable("scheme dt", errors, long_name, units=OF_X)


def _by_quadrature(design: Design) -> dict[str, xr.Variable]:
    """The weak errors and their orders without noise, or NaN where there is no quadrature."""
    schemes = list(design.schemes.values())
    exact = float(design.model.mean(design.horizon))
    # Five digits of the error, which is ten to a hundred times finer than the paper's sample.
    accuracy = Accuracy(absolute=1e-11 * exact, share=1e-5, exact=exact)
    weak_errors = np.full(design.applicable.shape, np.nan)
    quadrature_errors = np.full(design.applicable.shape, np.nan)
    for row, column in np.argwhere(design.applicable).tolist():
        if needs_sampling(schemes[row]):
            continue
        case = Case(design.model, schemes[row], design.horizon, steps=design.counts[column])
        mean = value_or_reason(case, Mean(), accuracy)
        weak_errors[row, column] = mean.value - exact
        quadrature_errors[row, column] = mean.error
    variables = computed(
        name="error_noise_free",
        dimensions="scheme dt",
        values=weak_errors,
        errors=quadrature_errors,
        long_name="E[X_N] - E[X(T)]",
        units=OF_X,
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
