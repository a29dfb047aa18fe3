"""The model dX = α(μ − X) dt + σ√X dW and what is known about it exactly."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import FORMAT_VERSION, __version__, checks
from cirlab.base.arrays import finite_array, require_fitting_shapes
from cirlab.base.errors import CirlabError
from cirlab.base.keywords import known_keywords
from cirlab.recurrence import MomentMap

PARAMETERS = ("alpha", "mu", "sigma", "x0")

# Wide enough for any use, and narrow enough that fourth moments neither overflow nor vanish.
SMALLEST_PARAMETER = 1e-30
LARGEST_PARAMETER = 1e30


@dataclass(frozen=True)
class CIR:
    """The Cox-Ingersoll-Ross model, dX = α(μ − X) dt + σ√X dW.

    Args:
        alpha: The speed of mean reversion, often written κ.
        mu: The long-run mean, often written θ.
        sigma: The volatility. In Heston's model it is that of the variance, often written ξ.
        x0: The start, often written v₀ or r₀. It may be zero.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> print(f"{model.delta:.2f} {model.bond_price(1):.6f}")
        4.59 0.944212
    """

    alpha: float
    mu: float
    sigma: float
    x0: float

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            least = 0 if name == "x0" else SMALLEST_PARAMETER
            check = checks.positive if least else checks.non_negative
            value = check(name, getattr(self, name))
            if not least <= value <= LARGEST_PARAMETER:
                raise CirlabError(
                    f"{name} must be between {least:g} and {LARGEST_PARAMETER:g}, not {value:g}"
                )
            object.__setattr__(self, name, value)

    @classmethod
    def from_attributes(cls, attributes: Mapping[Any, Any]) -> "CIR":
        """The model of a dataset, from its `attrs`. Other keys are ignored."""
        return cls(*(attributes[name] for name in PARAMETERS))

    @property
    def c(self) -> float:
        """αμ − σ²/4, and exactly 0 when σ = 2√(αμ) misses only by rounding."""
        drift = self.alpha * self.mu
        excess = drift - self.sigma**2 / 4
        return 0.0 if abs(excess) <= 8 * math.ulp(drift) else excess

    @property
    def delta(self) -> float:
        """The dimension 4αμ/σ². Feller's condition is δ ≥ 2."""
        return 1.0 if self.c == 0 else 4 * self.alpha * self.mu / self.sigma**2

    @property
    def long_run_variance(self) -> float:
        """σ²μ/(2α)."""
        return self.sigma**2 * self.mu / (2 * self.alpha)

    @property
    def long_run_second_moment(self) -> float:
        """μ² + σ²μ/(2α)."""
        return self.mu**2 + self.long_run_variance

    def psi(self, t: float) -> float:
        """(1 − e^(−αt))/α."""
        return -math.expm1(-self.alpha * t) / self.alpha

    def moment_map(self, t: float) -> MomentMap:
        """The exact mean and variance after a time `t`, as functions of the start."""
        decay = math.exp(-self.alpha * t)
        psi = self.psi(t)
        inflow = self.alpha * self.mu * psi
        spread = self.sigma**2 * psi
        return MomentMap(
            slope=decay,
            intercept=inflow,
            variance_slope=spread * decay,
            variance_intercept=spread * inflow / 2,
        )

    def mean(self, t: ArrayLike) -> Any:
        """E X(t), at one time or an array of times."""
        return _at_times(t, lambda time: self.moment_map(time).mean(self.x0))

    def variance(self, t: ArrayLike) -> Any:
        """The variance of X(t), at one time or an array of times."""
        return _at_times(t, lambda time: self.moment_map(time).variance(self.x0))

    def second_moment(self, t: ArrayLike) -> Any:
        """E X(t)², at one time or an array of times."""
        return self.mean(t) ** 2 + self.variance(t)

    def bond_price(self, t: ArrayLike, x: ArrayLike | None = None) -> Any:
        """The zero-coupon price E exp(−∫X), with `t` left to run, at the rate `x` (default X₀).

        Arrays broadcast, by dimension name if they are xarray's, so paths give the bond's paths.
        """
        if x is None:
            return _at_times(t, lambda time: math.exp(self.log_bond_price(time)))
        if hasattr(t, "dims") or hasattr(x, "dims"):
            import xarray as xr

            return xr.apply_ufunc(self.bond_price, t, x, keep_attrs=False)
        level = _at_times(t, lambda time: self.bond_exponents(time)[0])
        slope = _at_times(t, lambda time: self.bond_exponents(time)[1])
        rates = finite_array("x", x)
        require_fitting_shapes(t=level, x=rates)
        return np.exp(level - slope * rates)

    def log_bond_price(self, t: float) -> float:
        """The logarithm of the price for one maturity."""
        level, slope = self.bond_exponents(t)
        return level - slope * self.x0

    def bond_exponents(self, t: float) -> tuple[float, float]:
        """ln A and B in the price A·exp(−Bx), in a form that neither cancels nor overflows."""
        gamma = math.hypot(self.alpha, math.sqrt(2) * self.sigma)
        gamma_plus_alpha = gamma + self.alpha
        half_span = -math.expm1(-gamma * t) / (2 * gamma)
        # The textbook's denominator, (γ + α)(e^(γt) − 1) + 2γ, is 2γe^(γt)(1 − u).
        u = 2 * self.sigma**2 / gamma_plus_alpha * half_span
        log_ratio = -math.log1p(-u) / u if u else 1.0
        level = 4 * self.alpha * self.mu / gamma_plus_alpha * (log_ratio * half_span - t / 2)
        slope = 2 * half_span / (1 - u)
        return level, slope

    def transition(self, t: float, x: float | None = None) -> Any:
        """The law of X(t) from `x` (default X₀), as a frozen SciPy noncentral χ²."""
        from cirlab.model.noncentral_chi2 import ncx2

        t = checks.positive("t", t)
        start = self.x0 if x is None else checks.non_negative("x", x)
        scale, centre = self.chi2_parameters(t, start)
        return ncx2(self.delta, float(centre), scale=float(scale))

    def chi2_parameters(self, t: ArrayLike, x: ArrayLike) -> tuple[Any, Any]:
        """The scale and the noncentrality of the transition from `x` over a time `t`."""
        scale = self.sigma**2 * _at_times(t, self.psi) / 4
        decay = _at_times(t, lambda time: math.exp(-self.alpha * time))
        return scale, x * decay / scale

    def stationary(self) -> Any:
        """The long-run law, as a frozen SciPy gamma."""
        from scipy import stats

        return stats.gamma(self.delta / 2, scale=self.sigma**2 / (2 * self.alpha))

    def log_density(self, y: ArrayLike, t: ArrayLike, x: ArrayLike | None = None) -> Any:
        """Log-density of X(t) at `y` > 0 from `x` (default X₀); finite where SciPy's is not."""
        from cirlab.model.density import log_noncentral_chi2

        ends = finite_array("y", y, least=0)
        times = finite_array("t", t, least=0)
        starts = finite_array("x", self.x0 if x is None else x, least=0)
        require_fitting_shapes(y=ends, t=times, x=starts)
        if not (ends.all() and times.all()):
            raise CirlabError("the density needs y > 0 and t > 0")
        scale, centre = self.chi2_parameters(times, starts)
        log_densities = log_noncentral_chi2(ends / scale, self.delta, centre) - np.log(scale)
        return log_densities[()]  # a number, if the arguments were numbers


# The dataclass writes this method, so it can be wrapped only now.
CIR.__init__ = known_keywords("CIR")(CIR.__init__)  # type: ignore[method-assign]


def require_model(model: object) -> CIR:
    """`model`, if it is a `CIR`."""
    if not isinstance(model, CIR):
        hint = "; for a fit, pass its .model" if hasattr(model, "model") else ""
        raise CirlabError(f"the model must be a cirlab.CIR, not {type(model).__name__}{hint}")
    return model


def _at_times(t: ArrayLike, formula: Callable[[float], float]) -> Any:
    """`formula` at each time: a number for a number, and an array for an array."""
    # One time after another, because NumPy's vector exp rounds differently between processors.
    times = finite_array("t", t, least=0)
    values = [formula(time) for time in times.ravel().tolist()]
    return np.reshape(values, times.shape)[()]


def describe_run(model: CIR, **settings: Any) -> dict[str, Any]:
    """A dataset's attributes: the model, the `settings`, cirlab's version and the format's.

    Nothing here depends on the clock or the machine, so equal runs write equal files.
    """
    return {
        **asdict(model),
        "delta": model.delta,
        **settings,
        "cirlab_version": __version__,
        "format_version": FORMAT_VERSION,
    }
