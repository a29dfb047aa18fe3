"""Experiment 2 as a function."""

from collections.abc import Sequence

import xarray as xr

from cirlab.experiments.audit.orders import PAPER_STEPS
from cirlab.experiments.run import PAPER_SEED, Schemes, run
from cirlab.experiments.strong_order.dataset import dataset
from cirlab.experiments.strong_order.design import StrongOrder
from cirlab.model import CIR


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
        reference: "hefter_herzwurm", or "reflected", which is sharper but needs δ = 1.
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
