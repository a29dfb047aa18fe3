"""Experiment 2: the mean distance from a reference solution, against the step size."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base.formatting import listed
from cirlab.base.units import OF_X
from cirlab.engine.tree_sum import Sums
from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.strong_order.simulation import StrongOrder
from cirlab.model import CIR
from cirlab.results.convergence import Convergence, mean_and_covariance
from cirlab.results.datasets import estimate, frame, run
from cirlab.simulation.design import PAPER_SEED, Schemes


def strong_order(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 10**5,
    seed: int = PAPER_SEED,
    horizon: float = 1.0,
    dt: Sequence[float] = PAPER_STEPS,
    reference: str = "hefter_herzwurm",
    reference_dt: float = 2.0**-15,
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
            which is sharper when δ is above about 3, and needs δ ≥ 1.
        reference_dt: The longest step that the reference may take.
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
    settings = {"paths": paths, "seed": seed, "reference": reference, "reference_dt": reference_dt}
    return run(StrongOrder, dataset, model, schemes, horizon, dt, threads, **settings)


def dataset(design: StrongOrder, sums: Sums) -> xr.Dataset:
    """The strong errors and their orders; for δ < 1, the reference's own error too."""
    distances = Convergence(design, sums["distance"])
    reference_dt = design.horizon / design.finest_count
    result = frame(design, "strong error", reference=design.reference, reference_dt=reference_dt)
    result = result.assign({**distances.variables("E|X_N - X_ref(T)|"), **distances.local_orders()})
    finer = [label for label, scheme in design.schemes.items() if scheme.uses_area]
    # Below δ = 2, the Lévy area cannot lift a scheme above the reference's order.
    if finer and design.reference == "hefter_herzwurm" and design.model.delta > 2:
        result.attrs["warning"] = (
            f"The reference has order 1, so its own error may hide that of {listed(finer)} at "
            "short steps. Set the reference to foster."
        )
    return _with_reference_error(result, design, sums) if design.reference_is_slow else result


def _with_reference_error(result: xr.Dataset, design: StrongOrder, sums: Sums) -> xr.Dataset:
    """Sum the gaps between all further halvings of the step, if each is 2^(δ/2) times smaller."""
    means, covariance = mean_and_covariance(sums["reference_gap"], design.paths)
    gap, gap_se, order = means.item(), np.sqrt(covariance.item()), design.model.delta / 2
    factor = 1 / (2**order - 1)
    gap_name = "mean distance between the reference and itself at twice the step"
    meaning = "extrapolated upper estimate of the reference's own strong error"
    result = result.assign(estimate("reference_gap", "", gap, gap_se, gap_name, OF_X))
    own_error = estimate("reference_error", "", factor * gap, factor * gap_se, meaning, OF_X)
    result = result.assign(own_error)
    return result.assign_attrs(
        warning=f"δ = {design.model.delta:.3g} is below 1, so the strong reference itself "
        f"converges slowly, at order {order:.2g}. Its own error may be as large as "
        f"{factor * gap:.2g} ± {factor * gap_se:.1g}; errors near or below that say little."
    )
