"""Experiment 1: the error of the mean or of a payoff, against the step size."""

import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base.estimate import Estimate, Status
from cirlab.base.keywords import known_keywords
from cirlab.engine.tree_sum import Sums
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.weak_order.noise_free import (
    by_quadrature,
    closed_form,
    noise_free_variables,
)
from cirlab.experiments.weak_order.payoff_simulation import PayoffWeakOrder, design_for
from cirlab.model import CIR
from cirlab.payoffs.mean import Mean
from cirlab.payoffs.registry import PayoffLike, as_payoff, payoff_terms
from cirlab.quadrature import DIVERGED
from cirlab.results.averages import Averages, averages, labels_with
from cirlab.results.convergence import Convergence
from cirlab.results.datasets import (
    disagrees,
    frame,
    is_lost_in_noise,
    run,
    with_disagreement,
    with_warning,
)
from cirlab.simulation.design import PAPER_SEED, Design, Schemes
from cirlab.valuation.sampling import for_missed_paths


@known_keywords("weak_order")
def weak_order(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 10**6,
    seed: int = PAPER_SEED,
    horizon: float = 1.0,
    dt: Sequence[float] = PAPER_STEPS,
    payoff: PayoffLike = "mean",
    threads: int | None = None,
) -> xr.Dataset:
    """The weak error at each step size, and its order. The defaults are the paper's.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("moment_exact")}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: Two or more step sizes, each dividing the horizon.
        payoff: What is paid at the horizon: one from `cirlab.payoff`, a name such as
            "second_moment", or a function of an array of values of X.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset over (scheme, dt) with `error`, `order` and their standard errors, `NAME_se`.
        `error_noise_free` and `order_noise_free` are the same without sampling.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> schemes = {"milstein": cirlab.scheme("theta_milstein")}
        >>> data = cirlab.weak_order(model, schemes, paths=20_000)
        >>> round(data["order"].item(), 1)
        1.0
    """
    return run(
        kind=design_for(as_payoff(payoff)),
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
    if isinstance(design, PayoffWeakOrder):
        payoff = design.payoff
        meaning = "E[f(X_N)] - E[f(X(T))]"
        controlled, plain = _sampled_errors(design, sums)
    else:
        payoff = Mean()
        meaning = "E[X_N] - E[X(T)]"
        controlled = Convergence(design, averages(sums, "controlled", design.paths))
        plain = Convergence(design, averages(sums, "plain", design.paths))
    variables = controlled.variables(f"{meaning}, with the control variate")
    variables |= controlled.statuses()
    variables |= controlled.local_orders()
    variables |= plain.variables(f"{meaning}, from the plain sample mean", suffix="_plain")
    variables["error_closed_form"] = closed_form(design, payoff)
    noise_free = by_quadrature(design, payoff)
    variables |= noise_free_variables(design, noise_free, meaning, payoff.value_units)

    _, terms = payoff_terms(payoff)
    title = f"weak error of the {payoff.title}"
    data = frame(design, title, payoff=payoff.kind, payoff_terms=json.dumps(terms))
    data = with_disagreement(data.assign(variables), "error")
    data = _without_disputed_orders(data)
    data = _without_slopes_of_noise(data)
    return _without_infinite_errors(data, noise_free)


def _sampled_errors(design: PayoffWeakOrder, sums: Sums) -> list[Convergence]:
    """A payoff's errors, with the control variate and without."""
    payoff = design.payoff
    controlled = averages(sums, "controlled", design.paths)
    plain = averages(sums, "plain", design.paths)
    # Besides their noise, they may be off by the exact value's error, and by rare paths.
    exact = payoff.exact_estimate(design.model, design.horizon)
    further_errors = np.full(plain.values.shape, exact.error)
    if shape := payoff.shape(design.model, design.horizon):
        for row, level in np.ndindex(further_errors.shape):
            standard_error = math.sqrt(plain.covariance[row, level, level])
            further_errors[row, level] += for_missed_paths(standard_error, shape, design.paths)
    further_variances = further_errors[:, :, None] ** 2 * np.eye(len(design.counts))

    size = payoff.accuracy_scale(design.model, design.horizon)
    widened = [
        Averages(each.values, each.covariance + further_variances) for each in (controlled, plain)
    ]
    return [Convergence(design, each, size=size, units=payoff.value_units) for each in widened]


def _without_slopes_of_noise(data: xr.Dataset) -> xr.Dataset:
    """An error that may be zero has no order. `order_plain` keeps its slope, to show why."""
    is_clear = ~is_lost_in_noise(data)
    return data.assign({name: data[name].where(is_clear) for name in ("order", "order_se")})


def _without_disputed_orders(data: xr.Dataset) -> xr.Dataset:
    """A sample that contradicts the quadrature has missed something, so it resolves no order."""
    disputed = disagrees(data) & data["order_resolved"].values
    return _marked(data, disputed, Status.NOT_RESOLVED, "simulation and quadrature disagree")


def _without_infinite_errors(data: xr.Dataset, noise_free: list[list[Estimate]]) -> xr.Dataset:
    """A sample's mean is finite even where the expectation is not, and it then means nothing."""
    statuses = [[error.status for error in row] for row in noise_free]
    is_finite = xr.DataArray(np.array(statuses) != Status.INFINITE, dims=("scheme", "dt"))
    has_order = is_finite.all("dt")
    if has_order.all():
        return data
    for name in ("error", "error_plain"):
        for part in (name, f"{name}_se"):
            data[part] = data[part].where(is_finite)
    for name in ("order", "order_plain", "order_noise_free", "last_order", "local_order"):
        for part in {name, f"{name}_se", f"{name}_error"}.intersection(data):
            data[part] = data[part].where(has_order)
    data["order_plain_resolved"] &= has_order
    labels = labels_with(data["scheme"].values, ~is_finite)
    warning = f"{labels}: at some step sizes, {DIVERGED.note}. No weak error is given there."
    return with_warning(_marked(data, ~has_order.values, Status.INFINITE, DIVERGED.note), warning)


def _marked(data: xr.Dataset, schemes: np.ndarray, status: Status, note: str) -> xr.Dataset:
    """`data` with this verdict on the orders of the `schemes` that are flagged."""
    marks: dict[str, bool | str] = {
        "order_resolved": False,
        "order_status": status,
        "order_note": note,
    }
    for name, mark in marks.items():
        data[name] = data[name].copy(data=np.where(schemes, mark, data[name].values))
    return data
