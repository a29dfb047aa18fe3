"""Experiment 1: the error of the mean at the horizon, against the step size."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER, OF_X
from cirlab.engine.tree_sum import Sums
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.model import CIR
from cirlab.payoffs.mean import Mean
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.results.convergence import Convergence
from cirlab.results.datasets import computed, frame, run, variable, with_disagreement
from cirlab.results.slopes import noise_free_order
from cirlab.results.status import Result, numbers_of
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
    return run(WeakOrder, dataset, model, schemes, horizon, dt, threads, paths=paths, seed=seed)


def dataset(design: Design, sums: Sums) -> xr.Dataset:
    """The weak errors and their orders: plain, with the control variate, and by quadrature."""
    controlled = Convergence(design, sums["controlled"])
    plain = Convergence(design, sums["plain"])
    variables = controlled.variables("E[X_N] - E[X(T)], with the control variate")
    variables |= controlled.statuses()
    variables |= controlled.local_orders()
    variables |= plain.variables("E[X_N] - E[X(T)], from the plain sample mean", "_plain")
    variables |= _without_sampling(design)
    return with_disagreement(frame(design, "weak error of the mean").assign(variables), "error")


def _without_sampling(design: Design) -> dict[str, xr.Variable]:
    """The errors in closed form and by quadrature, with NaN where a scheme allows neither."""
    model, schemes = design.model, list(design.schemes.values())
    exact = float(model.mean(design.horizon))
    # Five digits of the error, which is ten to a hundred times finer than the paper's sample.
    accuracy = Accuracy(1e-11 * exact, 1e-5, exact)
    closed, values, errors = np.full((3, *design.applicable.shape), np.nan)
    for row, level in np.argwhere(design.applicable).tolist():
        case = Case(model, schemes[row], design.horizon, design.counts[level])
        if moments := case.scheme.moment_map(model, design.horizon / case.steps):
            closed[row, level] = moments.final_mean(model.x0, case.steps)
        if not needs_sampling(case.scheme):
            values[row, level], errors[row, level], _ = value_or_reason(case, Mean(), accuracy)
    values -= exact
    orders = [
        Result() if inconsistency else noise_free_order(design.dts, *pair).if_sound()
        for *pair, inconsistency in zip(values, errors, design.inconsistencies, strict=True)
    ]
    slopes, slope_errors = numbers_of(orders)
    closed_name = "error from the scheme's mean recurrence; NaN where it has none"
    return {
        "error_closed_form": variable("scheme dt", closed - exact, closed_name, OF_X),
        **computed("error_noise_free", "scheme dt", values, errors, "E[X_N] - E[X(T)]", OF_X),
        **computed("order_noise_free", "scheme", slopes, slope_errors, "order", NUMBER),
    }
