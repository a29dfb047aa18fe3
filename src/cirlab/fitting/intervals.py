"""The 95% intervals of a fit, and which method gives each."""

import math

import numpy as np
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.base.formatting import Z95
from cirlab.fitting.inversion import Inversion
from cirlab.fitting.regression import psi
from cirlab.model import CIR

Interval = tuple[float, float]

#: Below this standard error, an estimate's logarithm is near enough to normal.
PRECISE = 0.05

# Each logarithm is linear in (log α, log αμ, log σ).
_GRADIENTS = {"alpha": (1, 0, 0), "mu": (-1, 1, 0), "delta": (0, 1, -2)}


def intervals(rates: Floats, dts: Floats, model: CIR, covariance: Floats) -> dict[str, Interval]:
    """By parameter. `covariance` is the inverse information of (log α, log αμ, log σ)."""
    errors = {
        name: math.sqrt(gradient @ covariance @ gradient) for name, gradient in _GRADIENTS.items()
    }
    inversion = Inversion(rates, dts, model)

    def interval(name: str) -> Interval:
        error = errors[name]
        if not _is_nearly_normal(name, errors):
            return inversion.interval(name, error)
        estimate = getattr(model, name)
        return estimate * math.exp(-Z95 * error), estimate * math.exp(Z95 * error)

    alpha_interval = interval("alpha")
    return {
        "alpha": alpha_interval,
        "mu": interval("mu"),
        "sigma": _sigma_interval(dts, model, covariance, alpha_interval),
        "delta": interval("delta"),
    }


def _is_nearly_normal(name: str, errors: dict[str, float]) -> bool:
    """Whether the likelihood's curvature gives a sound interval for this parameter.

    `errors` are the standard errors of the parameters' logarithms.
    """
    if name == "mu":
        # Its error is inversely proportional to α, so it is only as sure as α is.
        return max(errors["mu"], errors["alpha"]) <= PRECISE
    if name == "delta" and errors["delta"] <= errors["alpha"] / 2:
        # Visits near zero have fixed it, and so it does not share α's bias.
        return errors["delta"] <= 2 * PRECISE
    return errors[name] <= PRECISE


def _sigma_interval(
    dts: Floats, model: CIR, covariance: Floats, alpha_interval: Interval
) -> Interval:
    """σ's interval. In log σ, each side joins two widths as the root of their sum of squares.

    One is the doubt that would remain if α were known, and the other is the doubt that α adds.
    """
    count = len(dts)
    error_given_alpha = math.sqrt(covariance[2, 2] - covariance[0, 2] ** 2 / covariance[0, 0])
    # For normal moves, the error would be 1/√(2n), and nσ̂²/σ² would be χ² with n − 2 degrees.
    stretch = error_given_alpha * math.sqrt(2 * count)
    chi2_quantiles = special.chdtri(count - 2, [0.025, 0.975])
    own_widths = stretch * np.log(count / chi2_quantiles) / 2

    def log_sigma(alpha: float) -> float:
        """Up to a constant: the data fix the moves' variance, which is σ²μψ(2α) on average."""
        return math.inf if alpha == math.inf else -np.log(psi(2 * alpha, dts)).mean() / 2

    # The estimate of σ inherits the bias of α's.
    unbiased_alpha = np.clip(model.alpha - alpha_bias(dts.sum()), *alpha_interval)
    sigma = model.sigma * math.exp(log_sigma(unbiased_alpha) - log_sigma(model.alpha))
    added_widths = [log_sigma(end) - log_sigma(unbiased_alpha) for end in alpha_interval]
    down, up = np.hypot(own_widths, added_widths)
    return sigma * math.exp(-down), sigma * math.exp(up)


def alpha_bias(span: float) -> float:
    """How much too high α's estimate is over `span` years, to leading order in the step."""
    # 500 monthly series of (α, μ, σ) = (0.43, 0.06, 0.15) gave 4.5/T for T = 20 and 4.3/T for
    # T = 50, each ± 0.3/T.
    return 4 / span
