"""SciPy's noncentral χ² law, mended where it gives NaN or loses its digits."""

import warnings
from typing import Any

import numpy as np
from scipy import special, stats

from cirlab.base.arrays import Floats
from cirlab.model.density import HUGE, log_noncentral_chi2, normal_score

_TINY = float(np.finfo(float).tiny)
# A normal law's chance of lying this many standard deviations out is too small for a float.
_UNDERFLOW_SCORE = 39


class NoncentralChi2(type(stats.ncx2)):  # type: ignore[misc]
    """A drop-in for `scipy.stats.ncx2`, with the same `df` and `nc`."""

    def _logpdf(self, x: Floats, df: Floats, nc: Floats) -> Floats:
        x, df, nc = np.broadcast_arrays(x, df, nc)
        # At zero, only the central law's first term is left.
        result: Floats = np.array(stats.chi2.logpdf(0, df) - nc / 2)
        for degrees in np.unique(df):
            these = (df == degrees) & (x > 0)
            result[these] = log_noncentral_chi2(x[these], degrees, nc[these])
        return result

    def _pdf(self, x: Floats, df: Floats, nc: Floats) -> Floats:
        return np.exp(self._logpdf(x, df, nc))

    def _cdf(self, x: Floats, df: Floats, nc: Floats) -> Floats:
        return self._chance(x, df, nc, upper=False)

    def _sf(self, x: Floats, df: Floats, nc: Floats) -> Floats:
        return self._chance(x, df, nc, upper=True)

    def _ppf(self, q: Floats, df: Floats, nc: Floats) -> Floats:
        return self._quantile(q, df, nc, upper=False)

    def _isf(self, q: Floats, df: Floats, nc: Floats) -> Floats:
        return self._quantile(q, df, nc, upper=True)

    def _rvs(self, df: Floats, nc: Floats, size: Any = None, random_state: Any = None) -> Any:
        if np.max(nc) < HUGE or np.min(df) > 1:
            return super()._rvs(df, nc, size, random_state)
        # NumPy would draw a Poisson count here, which can overflow. So only the time of its first
        # event is drawn. That event adds two degrees of freedom, which take the rest of `nc`.
        remaining_nc = nc - 2 * random_state.standard_exponential(size)
        first_normal = random_state.standard_normal(size)
        second_normal = random_state.standard_normal(size)
        added = (first_normal + np.sqrt(np.abs(remaining_nc))) ** 2 + second_normal**2
        return random_state.chisquare(df, size) + np.where(remaining_nc > 0, added, 0)

    def _chance(self, x: Floats, df: Floats, nc: Floats, upper: bool) -> Floats:
        """The chance of a value above `x` if `upper`, and else of one at or below it."""
        x, df, nc = np.broadcast_arrays(x, df, nc)
        result = np.empty(x.shape)
        huge = df + nc > HUGE
        scores = normal_score(x[huge], df[huge], nc[huge])
        result[huge] = special.ndtr(-scores if upper else scores)
        # Far below the law, the chance underflows, and SciPy's series may overflow on the way.
        far_below = ~huge & (np.sqrt(nc) - np.sqrt(x) > _UNDERFLOW_SCORE)
        result[far_below] = 1.0 if upper else 0.0
        usual = ~huge & ~far_below
        result[usual] = super()._cdf(x[usual], df[usual], nc[usual])
        if upper:
            # Above the median, 1 − cdf would lose the digits of a small chance.
            above_median = usual & (result > 0.5)
            result[usual] = 1 - result[usual]
            result[above_median] = super()._sf(x[above_median], df[above_median], nc[above_median])
        return result

    def _quantile(self, q: Floats, df: Floats, nc: Floats, upper: bool) -> Floats:
        """The inverse of `_chance`: SciPy's where it works, and else by bisection."""
        q, df, nc = np.broadcast_arrays(q, df, nc)
        result = np.full(q.shape, np.nan)
        usual = df + nc <= HUGE
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its failures are mended below
            inverse = super()._isf if upper else super()._ppf
            result[usual] = inverse(q[usual], df[usual], nc[usual])
        failed = ~np.isfinite(result)
        if failed.any():
            result[failed] = self._bisect(q[failed], df[failed], nc[failed], upper=upper)
        return result

    def _bisect(self, q: Floats, df: Floats, nc: Floats, upper: bool) -> Floats:
        """The inverse of `_chance`, by bisection. A quantile that would underflow is 0."""
        root_of_mean = np.sqrt(df + nc)
        low = np.maximum(np.maximum(root_of_mean - 40, 0) ** 2, _TINY)
        high = (root_of_mean + 40) ** 2
        # On the logarithm, since a tiny δ spreads the quantiles over hundreds of decades.
        for _ in range(66):
            middle = np.sqrt(low) * np.sqrt(high)
            chance = self._chance(middle, df, nc, upper=upper)
            too_low = chance > q if upper else chance < q
            low = np.where(too_low, middle, low)
            high = np.where(too_low, high, middle)
        return np.where(low > _TINY, high, 0.0)


ncx2 = NoncentralChi2(a=0.0, name="ncx2", shapes="df, nc")
