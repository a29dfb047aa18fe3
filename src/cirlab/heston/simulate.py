"""Paths of the asset's price, with those of its variance."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base.errors import NotApplicableError, warn
from cirlab.base.keywords import known_keywords
from cirlab.base.options import with_options
from cirlab.engine.paths import Factor
from cirlab.heston.asset import Asset, asset_price
from cirlab.heston.central_drift import drift_warning
from cirlab.heston.explosion import infinite_variance, second_moment_slope
from cirlab.heston.log_step import LogStep, mean_and_volatility
from cirlab.heston.martingale import correction_table
from cirlab.model import CIR
from cirlab.quadrature import DivergesError
from cirlab.schemes.base import Scheme
from cirlab.simulation.request import Request
from cirlab.simulation.simulate import simulated


@known_keywords("simulate_heston", passes_on_to=Request)
def simulate_heston(
    model: CIR,
    scheme: Scheme | str,
    *,
    rho: float,
    spot: float = 100.0,
    rate: float = 0.0,
    dividend: float = 0.0,
    log_step: str | None = None,
    price_increments: ArrayLike | None = None,
    **options: Any,
) -> xr.Dataset:
    """Simulate an asset's price in Heston's model, where X is its variance.

    Args:
        model: A `CIR`, for the variance.
        scheme: A scheme, or the name of a built-in one.
        rho: The correlation between the asset and its variance.
        spot: The price at time 0.
        rate: The interest rate, as a fraction.
        dividend: The dividend yield, as a fraction.
        log_step: "left_point", "central" or "martingale". By default, the scheme's usual one.
        price_increments: Your own increments for the price's own noise, over (path, step). Each is
            N(0, Δ), and independent of `increments`: the correlation is added here.
        options: Those of `simulate`: `horizon`, `steps`, `dt`, `times`, `paths`, `seed`, `x0`,
            `increments`, `record` and `threads`. `x0` and `increments` are the variance's.

    Returns:
        A dataset with `price`, which is not discounted, and `variance`, which equals what
        `simulate` returns. It warns if the central log step would shift the price, or if the price
        has no finite variance.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.5, mu=0.04, sigma=1, x0=0.04)
        >>> data = cirlab.simulate_heston(
        ...     model, "QE", rho=-0.9, horizon=10, steps=80, paths=1000, seed=1, record=[5, 10]
        ... )
        >>> data["price"].shape, data.attrs["log_step"]
        ((1000, 2), 'central')
    """
    terms = {"rho": rho, "rate": rate, "dividend": dividend, "log_step": log_step}
    asset, spot = with_options(Asset, "simulate_heston", terms), asset_price("spot", spot)
    request = Request(model, scheme, True, price_increments, **options)
    model, scheme, dts = request.model, request.scheme, request.grid.dts
    asset.check_rates(request.grid.horizon)
    if reason := asset.why_not(scheme):
        raise NotApplicableError(f"{scheme.method}: {reason}")
    if odd := asset.odd_terms():
        warn(odd)
    if warning := asset.warning(scheme, model):
        warn(f"{scheme.method}: {warning}")

    step = LogStep(asset.rule_for(scheme, model), model, max(dts), asset.rho)
    constants = np.array([(asset.drift * dt, *step._replace(dt=dt).constants) for dt in dts])
    correction = None
    if step.rule == "martingale":
        try:
            correction = correction_table(
                scheme, step, dts, request.grid.horizon, _extremes(request)
            )
        except DivergesError as error:
            raise NotApplicableError(
                f"{scheme.method}: the martingale rule has no correction at Δ = {step.dt:g}, "
                f"because {error}; take shorter steps"
            ) from None
    if step.rule == "central" and (warning := _drift_warning(request, asset.rho)):
        warn(f"{scheme.method}: {warning}")
    if warning := _variance_warning(request, asset.rho):
        warn(warning)
    log_return = _left_point if step.rule == "left_point" else _central
    price = Factor("price", spot, log_return, constants, uses_z=True, correction=correction)
    facts = {"rho": asset.rho, "spot": spot, "rate": asset.rate, "dividend": asset.dividend}
    return simulated(request, "variance", price, **facts, log_step=step.rule)[["price", "variance"]]


def _drift_warning(request: Request, rho: float) -> str | None:
    """At the last recorded time, and at the first if the user listed some.

    The shift comes early, and so counts for most beside an early price's small spread.
    """
    model = request.model
    starts = request.starts
    if starts is None:
        starts = np.array([model.mu if request.stationary else model.x0])
    later = request.recorded[request.recorded > 0]
    listed = 1 < len(later) < request.grid.steps
    for steps in later[[-1, 0] if listed else [-1]].tolist():
        if warning := drift_warning(request.scheme, model, rho, request.grid.up_to(steps), starts):
            return warning
    return None


def _variance_warning(request: Request, rho: float) -> str | None:
    model = request.model
    time = float(request.times.max())
    # E exp(Bx) is finite, for a start from the long-run law, only below that law's rate.
    limit = model.mu / model.long_run_variance if request.stationary else math.inf
    if second_moment_slope(model, time, rho) < limit:
        return None
    return infinite_variance("the price", time)


def _extremes(request: Request) -> tuple[float, float]:
    """The least and the largest start. Those of drawn starts must not depend on the draws."""
    if request.stationary:
        # The table reaches well beyond a start that one draw in 10⁹ exceeds.
        return 0.0, float(request.model.stationary().isf(1e-9))
    starts = np.array(request.model.x0) if request.starts is None else request.starts
    return float(starts.min()), float(starts.max())


# A function for each rule keeps the choice between them out of the compiled loop.
def _left_point(x: float, w: float, y: float, z: float, drift: float, *constants: float) -> Any:
    mean, volatility = mean_and_volatility(True, x, w, y, constants)
    return drift + mean + volatility * z


def _central(x: float, w: float, y: float, z: float, drift: float, *constants: float) -> Any:
    mean, volatility = mean_and_volatility(False, x, w, y, constants)
    return drift + mean + volatility * z
