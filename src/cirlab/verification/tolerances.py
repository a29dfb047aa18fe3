"""How far each value of a correct run may lie from the reference's.

A variable's name says what kind it is, as in docs/results.md. Where nothing can be said of a
value, its tolerance is NaN.
"""

import math
from collections.abc import Hashable, Iterable
from statistics import NormalDist

import numpy as np
import xarray as xr

from cirlab.base.checks import LEAST_PATHS
from cirlab.base.units import OF_X, OF_X_SQUARED
from cirlab.verification.pairing import Pair

#: An upper bound on the chance that a correct run with other paths is reported as differing.
FALSE_ALARM = 1e-3

# Errors and distances are differences of values of X, so they round at the size of X itself.
_ROUNDING_OF_X = 1e-11
# Slopes are ratios of such differences, so they keep fewer digits.
_ROUNDING_OF_RATIOS = 1e-6

# Errors are themselves rough, and may be this many times too large or too small. A few rare paths
# can decide one standard error, but not the median of a scheme's standard errors.
_ESTIMATE_FACTOR = 10
_ONE_ERROR_FACTOR = 30
_MEDIAN_ERROR_FACTOR = 2

# A run's own standard error widens a tolerance, but at most this many times.
_MOST_WIDENING = 5

# A slope has a normal error only if it is fitted to errors this many times their noise.
_CLEAR = 10


def bonferroni_z(references: Iterable[xr.Dataset]) -> float:
    """How many standard errors allow for all the sampled values of these datasets together."""
    count = 0
    for data in references:
        sampled = [name for name in data if _error_name(data, str(name))]
        count += sum(data[name].size for name in sampled)
    return -NormalDist().inv_cdf(FALSE_ALARM / (2 * max(count, 1)))


def _error_name(data: xr.Dataset, name: str) -> str:
    """The variable with the standard error of `name`, or "" if `name` is not a sampled value."""
    if name == "distance":  # it is a moment less a constant
        name = "first_moment" if "first_moment" in data else "second_moment"
    return f"{name}_se" if f"{name}_se" in data else ""


def _within_a_scheme(values: xr.Variable) -> list[Hashable]:
    """The dimensions to reduce over, to leave one number for each scheme."""
    return [dimension for dimension in values.dims if dimension != "scheme"]


class Tolerances:
    """The tolerances of a pair of datasets. Other paths may be `z` standard errors apart."""

    def __init__(self, pair: Pair, z: float) -> None:
        self._run = pair.run
        self._reference = pair.reference
        self._z = z
        self._paths = self._run.attrs["paths"]
        self._reference_paths = self._reference.attrs["paths"]
        self.same_paths = pair.same_paths

    @property
    def too_few_paths(self) -> bool:
        """Whether the run is too small for its standard errors to be trusted."""
        return not self.same_paths and self._paths < LEAST_PATHS

    def expected(self, name: str) -> xr.Variable:
        """The reference's values. A standard error is scaled to the run's number of paths."""
        values = self._reference.variables[name]
        if name.endswith("_se") and not self.same_paths:
            return values * math.sqrt(self._reference_paths / self._paths)
        return values

    def of(self, name: str) -> xr.Variable:
        """How far the run's values of `name` may lie from the `expected` ones."""
        if name.endswith("_noise_free"):
            return self._rounding(name) + self._larger(f"{name}_error")
        if name.endswith("_noise_free_error"):
            rounding = self._rounding(name.removesuffix("_error"))
            return rounding + self._within_factor(name, _ESTIMATE_FACTOR)
        if not self._depends_on_paths(name):
            return self._rounding(name)
        if not self.same_paths:
            return self._rounding(name) + self._noise(name)
        if name == "disagreement":
            return self._rounding(name) + self._moved_by_its_parts()
        return self._rounding(name)

    def _depends_on_paths(self, name: str) -> bool:
        describes_noise = name.endswith(("_se", "_resolved")) or name == "disagreement"
        return describes_noise or bool(_error_name(self._reference, name))

    def _rounding(self, name: str) -> xr.Variable:
        """The tolerance for rounding: absolute for values in units of X or X², else relative."""
        values = self.expected(name).astype(float).fillna(0)
        units = self._reference[name].attrs.get("units", "")
        if power := {OF_X: 1, OF_X_SQUARED: 2}.get(units):
            size = max(self._reference.attrs["mu"], self._reference.attrs["x0"])
            return xr.full_like(values, _ROUNDING_OF_X * size**power)
        return _ROUNDING_OF_RATIOS * abs(values)

    def _larger(self, name: str) -> xr.Variable:
        """The larger of the run's and the expected value. A NaN is found by its own comparison."""
        ours = self._run.variables[name].fillna(0)
        expected = self.expected(name).fillna(0)
        return ours.where(ours > expected, expected)

    def _within_factor(self, name: str, factor: float | xr.Variable) -> xr.Variable:
        """The largest gap at which the larger value is at most `factor` times the smaller."""
        return self._larger(name) * (1 - 1 / factor)

    def _moved_by_its_parts(self) -> xr.Variable:
        """How far `disagreement` may move, since the noise-free values that it is made of may."""
        candidates = ("error", "first_moment", "second_moment")
        (name,) = (candidate for candidate in candidates if candidate in self._reference)
        parts = (name, f"{name}_noise_free", f"{name}_noise_free_error")
        gaps = [abs(self._run.variables[part] - self.expected(part)) for part in parts]
        se = self.expected(f"{name}_se")
        scores = (sum(gaps) / se.where(se > 0)).fillna(0)
        return scores.max(_within_a_scheme(scores))

    def _noise(self, name: str) -> xr.Variable:
        """The further tolerance for another seed or scale. NaN leaves a value out."""
        if self.too_few_paths or name == "disagreement":
            return xr.full_like(self.expected(name), math.nan, float)
        if name == "negative_fraction":
            return self._noise_of_a_share(name)
        if name == "negative_fraction_se":
            # The root of a variance p(1 − p)/n, so it moves by at most this when p does.
            return (self._noise_of_a_share("negative_fraction") / (self._paths - 1)) ** 0.5

        if name.endswith("_resolved"):
            noise = xr.zeros_like(self.expected(name), float)
        elif name.endswith("_se"):
            noise = self._within_factor(name, self._standard_error_factor(name))
        else:
            noise = self._z * self._error_of_difference(name)
        return noise.where(self._slope_is_clear(name)) if "order" in name else noise

    def _standard_error_factor(self, name: str) -> float | xr.Variable:
        """By what factor a standard error may differ from the expected one.

        It is `_ONE_ERROR_FACTOR`. But if a scheme's median ratio is beyond `_MEDIAN_ERROR_FACTOR`,
        the scheme gets that narrow factor, so that it is found to differ.
        """
        if "order" in name:  # a scheme has too few slopes for a median
            return _ONE_ERROR_FACTOR
        expected = self.expected(name)
        ratios = self._run.variables[name] / expected.where(expected > 0)
        medians = ratios.fillna(1).median(_within_a_scheme(ratios))
        is_typical = (medians >= 1 / _MEDIAN_ERROR_FACTOR) & (medians <= _MEDIAN_ERROR_FACTOR)
        return medians.copy(data=np.where(is_typical, _ONE_ERROR_FACTOR, _MEDIAN_ERROR_FACTOR))

    def _error_of_difference(self, name: str) -> xr.Variable:
        """The standard error of the run's value less the reference's."""
        # A sample that missed the rare large values understates its error, so the reference's
        # error, scaled, is a floor under it. A faulty run may overstate it, so there is a cap too.
        se_name = _error_name(self._reference, name)
        ours = self._larger(se_name).clip(max=_MOST_WIDENING * self.expected(se_name))
        theirs = self._reference.variables[se_name]
        return (ours**2 + theirs**2) ** 0.5

    def _slope_is_clear(self, name: str) -> xr.Variable:
        """By scheme, whether all the errors behind the slope `name` are far above their noise."""
        error = "error_plain" if "plain" in name else "error"
        is_clear = abs(self.expected(error)) > _CLEAR * self._error_of_difference(error)
        return is_clear.all("dt")

    def _noise_of_a_share(self, name: str) -> xr.Variable:
        """Bernstein's bound, because a count of a few paths is far from normal."""
        paths = self._paths
        reference_paths = self._reference_paths
        count = paths * self._run.variables[name].fillna(0) + reference_paths * self.expected(name)
        share = (count / (paths + reference_paths)).clip(0, 1)
        variance = share * (1 - share) * (1 / paths + 1 / reference_paths)
        # This is the t for which exp(−t²/(2·variance + 2t/(3n))) equals exp(−z²/2).
        skew = self._z**2 / (6 * min(paths, reference_paths))
        return skew + (skew**2 + self._z**2 * variance) ** 0.5
