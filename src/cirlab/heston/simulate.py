"""Paths of the asset's price, with those of its variance."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base.errors import InfiniteVarianceWarning, NotApplicableError, warn
from cirlab.base.keywords import known_keywords
from cirlab.base.options import with_options
from cirlab.engine.paths import Correction, Factor
from cirlab.heston.asset import Asset, asset_price
from cirlab.heston.explosion import infinite_variance, second_moment_slope
from cirlab.heston.log_step import Formula, LogStep
from cirlab.heston.martingale import correction_table
from cirlab.model import CIR
from cirlab.quadrature import DivergesError
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.simulation.request import Request
from cirlab.simulation.simulate import simulate, simulated


@known_keywords("simulate_heston", passes_on_to=simulate)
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
        log_step: "left_point", "bridge", "central", "martingale" or "exact". By default, the
            scheme's usual one. With the scheme "exact", the prices then have no bias at any step.
        price_increments: Your own increments for the price's own noise, over (path, step). Each is
            N(0, Δ), and independent of `increments`: the correlation is added here.
        options: Those of `simulate`: `horizon`, `steps`, `dt`, `times`, `paths`, `seed`, `x0`,
            `increments`, `record`, `antithetic` and `threads`. `x0` and `increments` are the
            variance's.

    Returns:
        A dataset with `price`, which is not discounted, and `variance`, which equals what
        `simulate` returns unless `price_increments` are given alone. It warns if the price has no
        finite variance.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.5, mu=0.04, sigma=1, x0=0.04)
        >>> data = cirlab.simulate_heston(
        ...     model, "QE", rho=-0.9, horizon=10, steps=80, paths=1000, seed=1, record=[5, 10]
        ... )
        >>> data["price"].shape, data.attrs["log_step"]
        ((1000, 2), 'bridge')
    """
    terms = {"rho": rho, "rate": rate, "dividend": dividend, "log_step": log_step}
    asset = with_options(Asset, "simulate_heston", terms)
    spot = asset_price("spot", spot)
    request = Request(model, scheme, priced=True, price_increments=price_increments, **options)
    _check_asset(request, asset)

    rule = asset.rule_for(request.scheme, request.model)
    price = _price_factor(request, asset, rule, spot)
    if warning := _variance_warning(request, asset.rho):
        warn(warning, InfiniteVarianceWarning)

    dataset = simulated(
        request,
        name="variance",
        factor=price,
        rho=asset.rho,
        spot=spot,
        rate=asset.rate,
        dividend=asset.dividend,
        log_step=rule,
    )
    return dataset[["price", "variance"]]


def _check_asset(request: Request, asset: Asset) -> None:
    """Refuse terms that cannot go with the request, and warn of a log step that is biased."""
    scheme = request.scheme
    scheme.require_equal_steps()
    asset.check_rates(request.grid.horizon)
    model = request.model
    if request.starts is not None:
        model = replace(model, x0=float(request.starts.max()))
    if reason := asset.why_not(Case(model, scheme, request.grid.horizon, request.grid.steps)):
        raise NotApplicableError(f"{scheme.method}: {reason}")
    if warning := asset.warning(scheme, request.model):
        warn(f"{scheme.method}: {warning}")


def _price_factor(request: Request, asset: Asset, rule: str, spot: float) -> Factor:
    """The price under this log step `rule`, as the engine moves it beside the variance."""
    dts = request.grid.dts
    longest = LogStep(rule=rule, model=request.model, dt=max(dts), rho=asset.rho)
    constants_by_step = [(asset.drift * dt, *longest._replace(dt=dt).constants) for dt in dts]
    return Factor(
        name="price",
        start=spot,
        log_return=_log_return(longest.formula),
        constants=np.array(constants_by_step),
        uses_z=True,
        correction=_martingale_correction(request, longest) if rule == "martingale" else None,
        takes_integral=longest.takes_integral,
    )


def _martingale_correction(request: Request, longest: LogStep) -> Correction:
    """The correction for each step of the request. It is refused where it would be infinite."""
    try:
        return correction_table(
            request.scheme,
            longest,
            dts=request.grid.dts,
            horizon=request.grid.horizon,
            starts=_extreme_starts(request),
        )
    except DivergesError as error:
        raise NotApplicableError(
            f"{request.scheme.method}: the martingale rule has no correction at "
            f"Δ = {longest.dt:g}, because {error}; take shorter steps"
        ) from None


def _variance_warning(request: Request, rho: float) -> str | None:
    """That the price has no finite variance at the last recorded time, if it has none."""
    model = request.model
    time = float(request.times.max())
    # From a start x, the second moment is exp(A + Bx), and B is its slope. Over starts from the
    # long-run gamma law, the mean of that is finite only if B is below that law's rate.
    limit = model.mu / model.long_run_variance if request.stationary else math.inf
    if second_moment_slope(model, time, rho) < limit:
        return None
    return infinite_variance("the price", time)


def _extreme_starts(request: Request) -> tuple[float, float]:
    """The least and the largest start. Those of drawn starts must not depend on the draws."""
    if request.stationary:
        # The table reaches well beyond a start that one draw in 10⁹ exceeds.
        return 0.0, float(request.model.stationary().isf(1e-9))
    starts = np.array(request.model.x0) if request.starts is None else request.starts
    return float(starts.min()), float(starts.max())


@cache
def _log_return(formula: Formula) -> Callable[..., float]:
    """A function for each formula keeps the choice between them out of the compiled loop."""

    def log_return(x: float, w: float, y: float, z: float, drift: float, *constants: float) -> Any:
        mean, volatility = formula(x, w, y, constants)
        return drift + mean + volatility * z

    return log_return
