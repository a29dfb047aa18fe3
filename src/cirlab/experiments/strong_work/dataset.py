"""The distance from a reference solution, against the steps and the work that a path takes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base.estimate import Estimate
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER, YEARS
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_work import COARSER
from cirlab.experiments.strong_work.orders import OrdersInSteps
from cirlab.experiments.strong_work.simulation import StrongWork
from cirlab.experiments.strong_work.work import adaptive_work, split_work
from cirlab.model import CIR
from cirlab.results.averages import averages, labels_with
from cirlab.results.convergence import reference_error_variables
from cirlab.results.datasets import estimate, frame, run, variable, with_warning
from cirlab.results.measures import FORMULAS
from cirlab.results.slopes import ABOVE_REFERENCE
from cirlab.schemes.base import states_its_cost
from cirlab.simulation.design import PAPER_SEED, Schemes
from cirlab.simulation.norms import FINAL, MEAN, reference_order
from cirlab.simulation.timing import step_cost

DEFAULT_STEPS = tuple(2.0**-power for power in range(3, 8))


@known_keywords("strong_work")
def strong_work(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 10**5,
    seed: int = PAPER_SEED,
    horizon: float = 1.0,
    dt: Sequence[float] = DEFAULT_STEPS,
    norm: str = MEAN,
    reference_dt: float | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """The pathwise error against the work, for schemes with equal steps and with adaptive ones.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("foster", adapt=0.5)}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: Two or more step sizes, each dividing the horizon. An adaptive scheme halves them.
        norm: "mean" for the mean distance from the reference, or "rms" for its root mean square.
        reference_dt: The longest step that the reference may take. By default, the shortest of
            `dt` over 16.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset with `error`, `mean_steps` and `work` over (scheme, dt), `order` over scheme, and
        `reference_error`. Each has its standard error, `NAME_se`. Work counts steps of θ-Milstein.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.5, mu=0.5, sigma=1, x0=0.525)
        >>> schemes = {"equal": "milstein", "adaptive": cirlab.scheme("milstein", adapt=0.5)}
        >>> data = cirlab.strong_work(model, schemes, dt=[1 / 8, 1 / 32], paths=8000)
        >>> data["order"].values.round(1)
        array([0.6, 0.9])
    """
    return run(
        kind=StrongWork,
        dataset=dataset,
        model=model,
        schemes=schemes,
        horizon=horizon,
        dt=dt,
        threads=threads,
        paths=paths,
        seed=seed,
        norm=norm,
        reference_dt=reference_dt,
    )


def dataset(design: StrongWork, sums: Sums) -> xr.Dataset:
    """The errors, the steps and the work, with the orders and the reference's own error."""
    own_error = _reference_error(design, sums)
    joint = averages(sums, "distance", design.paths)
    errors = OrdersInSteps(design, joint, own_error.value)

    formula = FORMULAS[design.norm, FINAL]
    variables = errors.variables(formula) | errors.statuses() | errors.tails()
    variables |= estimate(
        name="mean_steps",
        dimensions="scheme dt",
        values=errors.mean_steps,
        errors=errors.mean_steps_se,
        long_name="mean number of steps of a path",
        units=NUMBER,
    )
    variables |= _work_variables(design, errors) | _adaptive_variables(design, errors)
    variables |= reference_error_variables(own_error)
    fitted_meaning = f"error is over {ABOVE_REFERENCE} times reference_error, so order uses it"
    variables["fitted"] = variable("scheme dt", errors.fitted, fitted_meaning)

    data = frame(design, "strong error against work", norm=design.norm, **_reference(design))
    return with_warning(data.assign(variables), _floor_warning(design, errors, own_error))


def _reference(design: StrongWork) -> dict[str, object]:
    """The attributes that describe the reference."""
    scheme = design.reference_scheme
    longest = design.horizon / min(map(design.reference_count, design.roots))
    return {
        "reference": scheme.method,
        "reference_adapt": scheme.adapt,
        "reference_longest_dt": longest,
        "reference_shortest_dt": longest / 2 ** scheme.halvings_at(longest),
    }


def _reference_error(design: StrongWork, sums: Sums) -> Estimate:
    """The sum of the gaps at all further refinements, if each is smaller by the same factor."""
    gap = averages(sums, "reference_gap", design.paths).largest()
    factor = COARSER ** reference_order(design.norm, design.model.delta)
    return gap.times(1 / (factor - 1))


def _adaptive_variables(design: StrongWork, errors: OrdersInSteps) -> dict[str, xr.Variable]:
    """Which schemes adapt, how far they may, and whether that seems to hold their errors up."""
    adaptive = []
    shortest = []
    flattens = []
    for row, scheme in enumerate(design.schemes.values()):
        adaptive.append(scheme.is_adaptive)
        shortest.append([dt / 2 ** scheme.halvings_at(dt) for dt in design.dts])
        flattens.append(scheme.is_adaptive and errors.flattens(row))
    flattens_meaning = "its line bends and ends less steep, so shortest_dt may limit it"
    return {
        "adaptive": variable("scheme", adaptive, "its steps depend on the state"),
        "shortest_dt": variable("scheme dt", shortest, "shortest step that it may take", YEARS),
        "flattens": variable("scheme", flattens, flattens_meaning),
    }


def _work_variables(design: StrongWork, errors: OrdersInSteps) -> dict[str, xr.Variable]:
    """`work`, and the facts about each scheme that it follows from."""
    schemes = list(design.schemes.values())
    costs = [
        step_cost(scheme, design.model, design.horizon, design.applicable_counts(row))
        for row, scheme in enumerate(schemes)
    ]
    work = np.empty_like(errors.mean_steps)
    work_errors = np.empty_like(work)
    for row, (scheme, cost) in enumerate(zip(schemes, costs, strict=True)):
        if scheme.is_adaptive:
            work[row] = adaptive_work(cost, np.array(design.counts), errors.mean_steps[row])
        else:
            work[row] = cost * errors.mean_steps[row]
        work_errors[row] = split_work(cost) * errors.mean_steps_se[row]

    meaning = "cost of a path in simulate, in steps of θ-Milstein"
    variables = estimate("work", "scheme dt", work, work_errors, meaning, NUMBER)
    stated = [states_its_cost(scheme) for scheme in schemes]
    return variables | {
        "relative_cost": variable("scheme", costs, "cost of a step, beside θ-Milstein's", NUMBER),
        "cost_stated": variable("scheme", stated, "relative_cost is its own, and was not timed"),
    }


def _floor_warning(design: StrongWork, errors: OrdersInSteps, own_error: Estimate) -> str:
    """A sentence on the errors that the reference cannot resolve, or "" if there are none."""
    labels = labels_with(design.schemes, design.applicable & ~errors.fitted)
    if not labels:
        return ""
    return (
        f"The reference's own error may be as large as {own_error.value:.2g}. Errors of "
        f"{labels} are within {ABOVE_REFERENCE} times that, so they say little, and no "
        "order uses them. To resolve them, shorten the reference's step."
    )
