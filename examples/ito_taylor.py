from math import sqrt

import cirlab


class ItoTaylor(cirlab.Scheme):
    """The Itô–Taylor scheme of strong order 3/2. It gets the Lévy area by naming it."""

    strong_order = "3/2 for large δ"
    relative_cost = 2

    @staticmethod
    def advance(
        x: float,
        w: float,
        levy_area: float,
        alpha: float,
        mu: float,
        sigma: float,
        c: float,
        dt: float,
    ) -> float:
        drift, noise = alpha * (mu - x), sigma * sqrt(x)
        milstein = x + drift * dt + noise * w + sigma * sigma / 4 * (w * w - dt)
        # ∫W ds and ∫s dW over the step.
        w_ds, s_dw = dt * (w / 2 + levy_area), dt * (w / 2 - levy_area)
        # The expansion fails within a step's noise of zero, so the divisor stays above that.
        root = sqrt(max(x, sigma * sigma * dt / 4))
        noise_drift = sigma * (c - alpha * x) / (2 * root)
        return abs(milstein - alpha * (noise * w_ds + drift * dt * dt / 2) + noise_drift * s_dw)
