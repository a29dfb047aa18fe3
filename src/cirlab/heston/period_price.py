"""The asset's price, as the loop over fixings moves it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.periods import PeriodFactor
from cirlab.heston.asset import PriceTerms
from cirlab.heston.log_step import Formula, LogStep
from cirlab.heston.martingale import correction_table
from cirlab.model import CIR
from cirlab.schemes.base import Scheme


def period_price(
    terms: PriceTerms, scheme: Scheme, model: CIR, lengths: Floats, dts: list[float]
) -> PeriodFactor:
    """For periods of these `lengths`, whose steps have the sizes `dts`."""
    asset = terms.asset
    rule = asset.rule_for(scheme, model)
    longest = LogStep(rule=rule, model=model, dt=max(dts), rho=asset.rho)
    by_size = {dt: longest._replace(dt=dt).constants for dt in set(dts)}
    correction = None
    if rule == "martingale":
        correction = correction_table(scheme, longest, dts, float(lengths.sum()), [model.x0])
    return PeriodFactor(
        name="price",
        start=terms.spot or 1.0,
        log_moments=_log_moments(longest.formula),
        constants=np.array([by_size[dt] for dt in dts]),
        drifts=asset.drift * lengths,
        correction=correction,
        takes_integral=longest.takes_integral,
    )


@cache
def _log_moments(formula: Formula) -> Callable[..., tuple[float, float]]:
    """A function for each formula keeps the choice between them out of the compiled loop."""

    def log_moments(x: float, w: float, y: float, *constants: float) -> Any:
        mean, volatility = formula(x, w, y, constants)
        dt = constants[0]
        return mean, volatility * volatility * dt

    return log_moments
