"""A user's own function of X at the horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats, acts_on_each_row
from cirlab.base.errors import CirlabError
from cirlab.base.estimate import Estimate
from cirlab.base.options import option
from cirlab.base.remembered import forget, remembered
from cirlab.base.user_code import portable, restored
from cirlab.model import CIR
from cirlab.payoffs.terminal import LEAST_X, Terminal, band, finite_range, height_of, integral_under
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Shape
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
        text = str(self.discounted).lower()
        if text not in ("true", "false"):
            raise CirlabError(f"discounted must be true or false, not {self.discounted!r}")
        object.__setattr__(self, "discounted", text == "true")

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
            self.values(np.array([0.01, 0.05]))  # it raises if the function does not work at all
            return
        low, high = band(WeightedLaw.of_model(model, horizon, discounted=False))
        # The first point is left out, because a payoff may be infinite at zero.
        x = np.linspace(low, high, 1001)[1:] ** 2
        values = self.values(x)
        finite = np.isfinite(values)
        if not finite.all():
            first_bad = finite.argmin()
            raise CirlabError(f"the payoff returns {values[first_bad]} at x = {x[first_bad]:.6g}")
        if not acts_on_each_row(self.values, x):
            raise CirlabError(
                "the payoff must act on each value alone, but its result for one x changes "
                "with the rest of the array, or from one call to the next"
            )

    @remembered
    def least_scale(self, model: CIR, horizon: float) -> float:
        law = WeightedLaw.of_model(model, horizon, self.discounted)
        shape = self.shape(model, horizon)
        size = integral_under(law, lambda x: np.abs(self.values(x)), shape.edges).value
        # A rare event's own size may be next to zero, so its height sets a floor.
        return max(size, 1e-4 * shape.height)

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
        estimate = super().expectation_under(law, model, horizon)
        allowed = 1e-3 * self.least_scale(model, horizon)
        if not (math.isfinite(allowed) and estimate.error <= allowed):
            raise CirlabError(
                "under the model itself, the payoff has no expectation that can be computed: it is "
                "infinite, or the payoff is not finite or is too rough"
            )
        return estimate

    spread = remembered(Terminal.spread)

    @remembered
    def shape(self, model: CIR, horizon: float) -> Shape:
        """Found by a search over √x, since the function does not say where its kinks are."""
        law = WeightedLaw.of_model(model, horizon, discounted=False)
        low, high = band(law)
        # Each row of `breaks` holds the two sides of a kink or a jump.
        edges, breaks = details_of(self._values_at_roots, low, high)
        from_mean = np.abs(breaks[:, 0] - math.sqrt(law.mean))
        nearest = np.argsort(from_mean)[:_MOST_BREAKS]
        kinks = np.sort(breaks[nearest].ravel()) ** 2

        at_edges = self.values_or_nan(edges**2)
        height = height_of(self.values_or_nan, kinks, deviation=math.sqrt(model.variance(horizon)))
        if at_edges[0] == at_edges[-1]:
            # It is a bump. Or it is flat wherever the model goes, and may be an indicator beyond.
            height = finite_range(at_edges) or 1.0
        return Shape(kinks=kinks.tolist(), edges=edges, height=height)

    def _values_at_roots(self, roots: Floats) -> Floats:
        """`values` as a function of √x. It keeps off zero itself, where there may be a pole."""
        return self.values(np.maximum(roots * roots, LEAST_X))

    def values_or_nan(self, x: Floats) -> Floats:
        """`values`, for places that no path need reach, where the function may refuse to work."""
        try:
            return self.values(x)
        except CirlabError:
            return np.full(len(x), np.nan)


def _rebuilt(function: Any, discounted: bool, within: float | None) -> Function:
    """The payoff that `Function.__reduce__` pickled."""
    return Function(function=restored(function), discounted=discounted, within=within)
