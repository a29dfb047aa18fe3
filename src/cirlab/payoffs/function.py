"""A user's own function of X at the horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.options import option
from cirlab.base.remembered import forget, remembered
from cirlab.base.user_code import portable, restored
from cirlab.model import CIR
from cirlab.payoffs.terminal import LEAST_X, Terminal, band, finite_range, height_of, integral_under
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Estimate, Shape
from cirlab.quadrature.details import details_of

# Each break that the grid is told of costs nodes. The grid finds the others by itself.
_MOST_BREAKS = 24


@dataclass(frozen=True, kw_only=True)
class Function(Terminal):
    """E function(X), times exp(−∫X) if `discounted`. The function takes and returns arrays."""

    kind = "function"
    is_price = True
    precision = 1e-8

    function: Callable[[Floats], Any]
    discounted: bool = option("discount a file's payoff", False)
    #: The module that a file made, so that the workflow can tell when the file changes.
    module: ModuleType | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Snakemake hands over the values of --config as text.
        flags = {"true": True, "false": False}
        if (flag := flags.get(str(self.discounted).lower())) is None:
            raise CirlabError(f"discounted must be true or false, not {self.discounted!r}")
        object.__setattr__(self, "discounted", flag)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import a payoff's file by name, so it is told the path."""
        function = portable(self.function) if self.module else self.function
        return _rebuilt, (function, self.discounted, self.within)

    @property
    def title(self) -> str:
        return "discounted payoff" if self.discounted else "payoff"

    def check(self, model: CIR | None, horizon: float) -> None:
        # The function may read a variable that has changed since the last request.
        forget(self)
        if model is None:
            self.values(np.array([0.01, 0.05]))
            return
        x = np.linspace(*band(WeightedLaw.of_model(model, horizon, False)), 1001)[1:] ** 2
        if not (finite := np.isfinite(values := self.values(x))).all():
            at = finite.argmin()
            raise CirlabError(f"the payoff returns {values[at]} at x = {x[at]:.6g}")
        # Vector code may round the same value differently at another place in an array.
        rounding = 1e-6 * np.median(np.abs(values))
        # One part is reversed, thinned and lacks the least x; the other lacks the largest.
        for part in (slice(None, 100, -3), slice(300)):
            if not np.allclose(self.values(x[part]), values[part], 1e-6, rounding):
                raise CirlabError(
                    "the payoff must act on each value alone, but its result for one x changes "
                    "with the rest of the array, or from one call to the next"
                )

    @remembered
    def least_scale(self, model: CIR, horizon: float) -> float:
        law = WeightedLaw.of_model(model, horizon, self.discounted)
        _, edges, height = self.shape(model, horizon)
        size = integral_under(law, lambda x: np.abs(self.values(x)), edges).value
        # A rare event's own size may be next to zero, so its height sets a floor.
        return max(size, 1e-4 * height)

    def values(self, x: Floats) -> Floats:
        """The function's values, or an error that says what is wrong with it."""
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(x.copy()))
        except Exception as error:
            raise CirlabError(
                f"the payoff fails on an array of x ({type(error).__name__}: {error}); "
                "write it with NumPy, as in np.maximum(x - 0.05, 0)"
            ) from None
        if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape):
            got = f"{values.dtype} of shape {values.shape}" if values.ndim else repr(values.item())
            raise CirlabError(f"the payoff must return a real number for each x, not {got}")
        return np.broadcast_to(values, x.shape).astype(float)

    def pay(self, x: Floats, model: CIR, horizon: float) -> Floats:
        return self.values(x)

    @remembered
    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        found = super().expectation_under(law, model, horizon)
        if not found.error <= 1e-3 * self.least_scale(model, horizon) < math.inf:
            raise CirlabError(
                "under the model itself, the payoff has no expectation that can be computed: it is "
                "infinite, or the payoff is not finite or is too rough"
            )
        return found

    spread = remembered(Terminal.spread)

    @remembered
    def shape(self, model: CIR, horizon: float) -> Shape:
        law = WeightedLaw.of_model(model, horizon, False)
        edges, breaks = details_of(lambda s: self.values(np.maximum(s * s, LEAST_X)), *band(law))
        nearest = np.argsort(np.abs(breaks[:, 0] - math.sqrt(law.mean)))[:_MOST_BREAKS]
        kinks, values = np.sort(breaks[nearest].ravel()) ** 2, self.values_or_nan(edges**2)
        height = height_of(self.values_or_nan, kinks, math.sqrt(model.variance(horizon)))
        if values[0] == values[-1]:
            # It is a bump. Or it is flat wherever the model goes, and may be an indicator beyond.
            height = finite_range(values) or 1.0
        return Shape(kinks.tolist(), edges, height)

    def values_or_nan(self, x: Floats) -> Floats:
        """`values`, for places that no path need reach, where the function may refuse to work."""
        try:
            return self.values(x)
        except CirlabError:
            return np.full(len(x), np.nan)


def _rebuilt(function: Any, discounted: bool, within: float | None) -> Function:
    return Function(function=restored(function), discounted=discounted, within=within)
