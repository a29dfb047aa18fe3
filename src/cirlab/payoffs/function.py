"""A user's own function of X at the horizon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.base.user_code import portable, restored
from cirlab.model import CIR
from cirlab.payoffs.base import option
from cirlab.payoffs.terminal import Terminal, band, integral_under
from cirlab.payoffs.weighted_law import WeightedLaw
from cirlab.quadrature import Estimate

# A panel this much narrower than the band has closed in on a kink or a jump.
_NARROW = 1e-5
_MOST_KINKS = 8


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
        if model is None:
            self.values(np.array([0.01, 0.05]))
            return
        x = np.linspace(*band(WeightedLaw.of_model(model, horizon, False)), 1001)[1:] ** 2
        if not (finite := np.isfinite(values := self.values(x))).all():
            at = finite.argmin()
            raise CirlabError(f"the payoff returns {values[at]} at x = {x[at]:.6g}")

    def least_scale(self, model: CIR, horizon: float) -> float:
        return self._size(WeightedLaw.of_model(model, horizon, self.discounted))

    def _size(self, law: WeightedLaw) -> float:
        return integral_under(law, lambda x: np.abs(self.values(x))).value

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

    def expectation_under(self, law: WeightedLaw, model: CIR, horizon: float) -> Estimate:
        with np.errstate(all="ignore"):
            found = super().expectation_under(law, model, horizon)
            size = self._size(law)
        if not found.error <= 1e-3 * size:
            raise CirlabError(
                "the payoff is not finite, or has no expectation that can be computed"
            )
        return found

    def kinks(self, model: CIR, horizon: float) -> Sequence[float]:
        """Each comes as a close pair, since a jump needs a node on either side."""
        edges = integral_under(WeightedLaw.of_model(model, horizon, False), self.values).edges
        widths, span = np.diff(edges), edges[-1] - edges[0]
        pairs: list[float] = []
        while widths.min() < _NARROW * span and len(pairs) < 2 * _MOST_KINKS:
            at, reach = edges[widths.argmin()], max(3 * widths.min(), 1e-12 * span)
            if at > 1e-3 * span:
                pairs += [(at - reach) ** 2, (at + reach) ** 2]
            widths[np.abs(edges[:-1] - at) < 1e-3 * span] = np.inf
        return pairs


def _rebuilt(function: Any, discounted: bool, within: float | None) -> Function:
    return Function(function=restored(function), discounted=discounted, within=within)
