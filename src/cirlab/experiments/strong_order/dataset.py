"""Experiment 2: the distance from a reference solution, against the step size."""

from collections.abc import Mapping, Sequence

import xarray as xr

from cirlab.base.estimate import Estimate, Status
from cirlab.base.formatting import listed
from cirlab.base.keywords import known_keywords
from cirlab.engine.tree_sum import Sums
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.strong_order.reference_error import (
    reference_error,
    slow_reference_variables,
)
from cirlab.experiments.strong_order.simulation import DELTA_FOR_AREAS, StrongOrder
from cirlab.model import CIR
from cirlab.results.averages import averages
from cirlab.results.convergence import Convergence
from cirlab.results.datasets import frame, run, with_warning
from cirlab.results.measures import FORMULAS
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import PAPER_SEED, Schemes
from cirlab.simulation.norms import FINAL, MEAN


@known_keywords("strong_order")
def strong_order(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 10**5,
    seed: int = PAPER_SEED,
    horizon: float = 1.0,
    dt: Sequence[float] = PAPER_STEPS,
    reference: str | None = None,
    reference_dt: float = 2.0**-15,
    norm: str = MEAN,
    over: str = FINAL,
    threads: int | None = None,
) -> xr.Dataset:
    """The pathwise error at each step size, and its order. The defaults are the paper's.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("moment_exact")}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: Two or more step sizes, each dividing the horizon.
        reference: "hefter_herzwurm"; "reflected", which is sharper but needs δ = 1; or "foster",
            which is sharper for a large δ, and needs δ ≥ 1. By default, a scheme that takes Lévy
            areas gets "foster" if δ > 2, and any other gets "hefter_herzwurm".
        reference_dt: The longest step that the reference may take.
        norm: "mean" for the mean distance from the reference, or "rms" for its root mean square.
        over: "final" for the distance at the horizon, or "path" for the largest distance at the
            ends of the scheme's own steps.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset over (scheme, dt) with `error`, `order` and their standard errors, `NAME_se`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> schemes = {"milstein": cirlab.scheme("theta_milstein")}
        >>> data = cirlab.strong_order(model, schemes, paths=2000)
        >>> round(data["order"].item(), 1)
        1.0
    """
    return run(
        kind=StrongOrder,
        dataset=dataset,
        model=model,
        schemes=schemes,
        horizon=horizon,
        dt=dt,
        threads=threads,
        paths=paths,
        seed=seed,
        reference=reference,
        reference_dt=reference_dt,
        norm=norm,
        over=over,
    )


def dataset(design: StrongOrder, sums: Sums) -> xr.Dataset:
    """The strong errors and their orders; for δ < 1, the reference's own error too."""
    own_errors = {
        name: reference_error(design, sums, row) for row, name in enumerate(design.references)
    }
    added_errors = [_added_error(design, scheme, own_errors) for scheme in design.schemes.values()]
    errors = averages(sums, "distance", design.paths)
    distances = Convergence(design, errors, reference_errors=added_errors)
    reference, *others = design.references
    data = frame(
        design,
        "strong error",
        reference=reference,
        reference_dt=design.horizon / design.finest_count,
        norm=design.norm,
        over=design.over,
    )
    if others:
        data.attrs["area_reference"] = others[0]
    data = data.assign(distances.variables(FORMULAS[design.norm, design.over]))
    data = data.assign(distances.local_orders() | distances.statuses() | distances.tails())
    if design.reference_is_slow:
        data = data.assign(slow_reference_variables(design, sums))

    spoiled: dict[str, list[str]] = {name: [] for name in design.references}
    for (label, scheme), order in zip(design.schemes.items(), distances.orders, strict=True):
        if order.status == Status.COARSE_REFERENCE:
            spoiled[design.reference_for(scheme)].append(str(label))
    for name, labels in spoiled.items():
        if design.reference_is_slow or labels:
            data = with_warning(data, _warning(design, name, own_errors[name], labels))
    return data


def _added_error(design: StrongOrder, scheme: Scheme, own_errors: Mapping[str, Estimate]) -> float:
    """How much its reference's own error may change a scheme's distance from it."""
    reference = design.reference_for(scheme)
    if scheme.method == reference:
        # A scheme errs in the same direction as its own finer self, which bends its slope more.
        return 2 * own_errors[reference].value
    return own_errors[reference].value


def _warning(
    design: StrongOrder, reference: str, own_error: Estimate, spoiled: Sequence[str]
) -> str:
    """The warning on a reference's own error. `spoiled` names the schemes left with no order."""
    size = f"{own_error.value:.2g}"
    if own_error.error:
        size += f" ± {own_error.error:.1g}"
    if design.reference_is_slow:
        warning = (
            f"δ = {design.model.delta:.3g} is below 1, so the strong reference itself converges "
            f"slowly, at order {design.reference_order:.2g}. Its own error may be as large as "
            f"{size}; errors near or below that say little."
        )
    else:
        warning = f"The reference is {reference}, and its own error is about {size}."
    if spoiled:
        warning += (
            f" That is not small beside the errors of {listed(spoiled)}, so no order is trusted "
            f"there. {_remedy(reference, design.model.delta)}"
        )
    return warning


def _remedy(reference: str, delta: float) -> str:
    """How the user can make a reference's own error small enough."""
    if reference == "hefter_herzwurm" and delta == 1:
        return "Set the reference to reflected, or shorten its step."
    if reference == "hefter_herzwurm" and delta > DELTA_FOR_AREAS:
        return "Set the reference to foster, or shorten its step."
    return "Shorten the reference's step, or leave out the schemes' shortest steps."
