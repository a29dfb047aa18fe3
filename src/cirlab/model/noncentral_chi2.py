"""SciPy's noncentral χ² law, mended where it gives NaN or loses its digits."""

import warnings
from typing import Any

import numpy as np
from scipy import special, stats

from cirlab.base.arrays import Floats
from cirlab.model.density import HUGE, log_noncentral_chi2, normal_score

_TINY = float(np.finfo(float).tiny)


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
        # NumPy would draw a Poisson count here, which can overflow.
        left = nc - 2 * random_state.standard_exponential(size)
        first, second = (random_state.standard_normal(size) for _ in range(2))
        jump = (first + np.sqrt(np.abs(left))) ** 2 + second**2
        return random_state.chisquare(df, size) + np.where(left > 0, jump, 0)

    def _chance(self, x: Floats, df: Floats, nc: Floats, upper: bool) -> Floats:
        x, df, nc = np.broadcast_arrays(x, df, nc)
        huge, result = df + nc > HUGE, np.empty(x.shape)
        scores = normal_score(x[huge], df[huge], nc[huge])
        result[huge] = special.ndtr(-scores if upper else scores)
        # Far below the law, the chance underflows, and SciPy's series may overflow on the way.
        nothing = ~huge & (np.sqrt(nc) - np.sqrt(x) > 39)
        result[nothing] = float(upper)
        rest = ~huge & ~nothing
        result[rest] = super()._cdf(x[rest], df[rest], nc[rest])
        if upper:
            small = rest & (result > 0.5)
            result[rest] = 1 - result[rest]
            result[small] = super()._sf(x[small], df[small], nc[small])
        return result

    def _quantile(self, q: Floats, df: Floats, nc: Floats, upper: bool) -> Floats:
        q, df, nc = np.broadcast_arrays(q, df, nc)
        usual, result = df + nc <= HUGE, np.full(q.shape, np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its failures are mended below
            inverse = super()._isf if upper else super()._ppf
            result[usual] = inverse(q[usual], df[usual], nc[usual])
        if (failed := ~np.isfinite(result)).any():
            result[failed] = self._bisect(q[failed], df[failed], nc[failed], upper)
        return result

    def _bisect(self, q: Floats, df: Floats, nc: Floats, upper: bool) -> Floats:
        root = np.sqrt(df + nc)
        low, high = np.maximum(np.maximum(root - 40, 0) ** 2, _TINY), (root + 40) ** 2
        # On the logarithm, since a tiny δ spreads the quantiles over hundreds of decades.
        for _ in range(66):
            middle = np.sqrt(low) * np.sqrt(high)
            chance = self._chance(middle, df, nc, upper)
            below = chance > q if upper else chance < q
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(low > _TINY, high, 0.0)


ncx2 = NoncentralChi2(a=0.0, name="ncx2", shapes="df, nc")
