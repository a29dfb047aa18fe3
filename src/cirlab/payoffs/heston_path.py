"""A user's own function of the asset's prices at the fixings."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats, acts_on_each_row
from cirlab.base.errors import CirlabError
from cirlab.base.user_code import portable_member, restored
from cirlab.heston.fixings import fixing_count
from cirlab.model import CIR
from cirlab.payoffs.heston.path import PathPayoff

# The function is tried on so many paths. The spread of their last log prices runs up to this.
_TRIAL_PATHS = 1000
_TRIAL_DEVIATION = 0.6
# Prices that are multiplied by this are far beyond any strike or cap.
_SOARING = 1e4

_ONE_FOR_EACH_ROW = "reduce along the fixings with axis=1, as in prices[:, 1:].mean(axis=1)"


@dataclass(frozen=True, kw_only=True)
class HestonPath(PathPayoff):
    """`function(prices)` gives what is paid on each row. Column 0 is the spot."""

    kind = "heston_path"

    function: Callable[[Floats], Any]
    #: The module that a file made, so that the workflow can tell when the file changes.
    module: ModuleType | None = field(default=None, repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot import a payoff's file by name, so it is told the path."""
        options = {each.name: getattr(self, each.name) for each in fields(self)}
        del options["function"], options["module"]
        if not self.module:
            return _rebuilt, (self.function, None, options)
        return _rebuilt, (portable_member(self.module, "payoff"), self.module.__name__, options)

    @property
    def title(self) -> str:
        name = getattr(self.function, "__name__", "")
        if self.module:
            name = Path(str(self.module.__file__)).stem
        is_telling = name not in ("", "<lambda>", "payoff")
        return f"{name} payoff" if is_telling else "path payoff"

    @property
    def is_unbounded(self) -> bool:
        """Whether it gains as much as the price does, when that soars from some fixing on."""
        prices = self.trial_inputs()
        columns = np.arange(prices.shape[1])
        first_soaring = 1 + np.arange(len(prices))[:, np.newaxis] % (len(columns) - 1)
        sizes = []
        for factor in (_SOARING, _SOARING**2):
            try:
                soaring = np.where(columns >= first_soaring, factor * prices, prices)
                sizes.append(np.abs(self.amount(soaring)).max())
            except CirlabError:
                return True
        # From the first to the second, a bounded payoff hardly grows, and a call by `_SOARING`.
        return bool(sizes[1] > _SOARING**0.5 * sizes[0])

    def check(self, model: CIR | None, horizon: float) -> None:
        super().check(model, horizon)
        if not acts_on_each_row(self.amount, self.trial_inputs()):
            raise CirlabError(
                f"the {self.title} must act on each row of prices alone, but its result for one "
                "row changes with the other rows, or from one call to the next; "
                f"{_ONE_FOR_EACH_ROW}"
            )

    def trial_inputs(self) -> Floats:
        """Fixed paths, from calm to wild, on which the function is checked."""
        count = fixing_count(self.fixings)
        # With as many rows as columns, the wrong axis would give the right shape.
        rows = _TRIAL_PATHS
        if rows in (count, count + 1):
            rows += 2
        rng = np.random.default_rng(0)
        deviations = rng.uniform(0, _TRIAL_DEVIATION / count**0.5, (rows, 1))
        logs = np.cumsum(deviations * rng.standard_normal((rows, count)), axis=1)
        return self.spot * np.exp(np.insert(logs, 0, 0.0, axis=1))

    def amount(self, prices: Floats) -> Floats:
        """The function's values, or an error that says what is wrong with it."""
        try:
            with np.errstate(all="ignore"):
                # It gets a copy, which it may change.
                values = self.function(prices.copy(order="K"))
                is_masked = np.ma.is_masked(values)
                values = np.asarray(values)
        except Exception as error:
            raise CirlabError(
                f"the {self.title} fails on prices of shape {prices.shape} "
                f"({type(error).__name__}: {error}); write it with NumPy, for an array with a row "
                "for each path, the spot in column 0, and then a column for each fixing"
            ) from None
        if is_masked:
            raise CirlabError(f"the {self.title} must return a value for every row, and mask none")
        if values.dtype.kind not in "biuf":
            got = f"values of type {values.dtype}" if values.ndim else repr(values.item())
            raise CirlabError(f"the {self.title} must return real numbers, not {got}")
        if values.shape != (len(prices),):
            raise CirlabError(
                f"the {self.title} must return one value for each row of prices, so the shape "
                f"{(len(prices),)}, and not {values.shape}; {_ONE_FOR_EACH_ROW}"
            )
        finite = np.isfinite(values)
        if not finite.all():
            row = finite.argmin()
            path = np.array2string(prices[row], precision=5, threshold=14, max_line_width=999)
            raise CirlabError(f"the {self.title} returns {values[row]} for the prices {path}")
        return values.astype(float)


def _rebuilt(function: Any, module_name: str | None, options: dict[str, Any]) -> HestonPath:
    """The payoff that `HestonPath.__reduce__` pickled."""
    function = restored(function)  # this loads the file, if there is one
    module = sys.modules[module_name] if module_name else None
    return HestonPath(function=function, module=module, **options)
