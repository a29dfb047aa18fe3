"""Exact sampling."""

from math import exp, nan, sqrt

from numpy.random import Generator

from cirlab.engine.layout import Predraws
from cirlab.model import CIR
from cirlab.recurrence import MomentMap
from cirlab.schemes.base import Scheme


class Exact(Scheme):
    """Draws from the transition law itself, a scaled noncentral χ². No bias at any step."""

    method = "exact"
    source = "Cox, Ingersoll and Ross (1985)"
    weak_order = "exact"
    strong_order = "undefined: not a function of the Brownian path"
    draws_its_own = True
    log_step = "exact"
    relative_cost = 7

    @property
    def has_exact_law(self) -> bool:
        # A subclass may have changed the step.
        return type(self) is Exact

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        scale = model.sigma**2 * model.psi(dt) / 4
        return {
            "scale": scale,
            "to_centre": exp(-model.alpha * dt) / scale,
            "delta": model.delta,
            "to_unit": 1 / sqrt(dt),
        }

    @staticmethod
    def advance(
        x: float,
        w: float,
        rng: Generator,
        scale: float,
        to_centre: float,
        delta: float,
        to_unit: float,
    ) -> float:
        """One draw from the transition law: `scale` times χ²(δ, λ), where λ is `centre`."""
        centre = to_centre * x
        z = to_unit * w
        if delta >= 1:
            root = sqrt(centre) + z
            return scale * (root * root + 2 * rng.standard_gamma(0.5 * (delta - 1)))
        # χ²(δ, λ) is χ²(δ), plus χ²(2, λ − 2E) if an exponential E leaves that positive. Unlike a
        # Poisson mixture, this has one gamma shape for all paths and no count that can overflow.
        left = centre - 2 * rng.standard_exponential()
        root = sqrt(abs(left)) + z
        other_z = rng.standard_normal()
        jump = root * root + other_z * other_z if left > 0 else 0.0
        return scale * (jump + 2 * rng.standard_gamma(0.5 * delta))

    @staticmethod
    def inner_product(
        x: float,
        w: float,
        rng: Generator,
        scale: float,
        to_centre: float,
        delta: float,
        to_unit: float,
    ) -> float:
        """V₀·V₁ for the step that `advance` takes on the same numbers, or NaN if it dies out.

        The integral over the step depends on it: see `engine/gamma_series.py`. The engine passes
        it the very arguments of `advance`.
        """
        centre = to_centre * x
        z = to_unit * w
        if delta >= 1:
            return sqrt(scale * x) * (sqrt(centre) + z)
        left = centre - 2 * rng.standard_exponential()
        product = sqrt(scale * abs(left) / to_centre) * (sqrt(abs(left)) + z)
        return product if left > 0 else nan

    def predraws(self, model: CIR, dt: float) -> Predraws | None:
        # A subclass may have changed the step.
        if type(self).advance is not Exact.advance:
            return None
        delta = self.constants(model, dt)["delta"]
        if delta >= 1:
            return Predraws(gamma_shape=0.5 * (delta - 1), normal_and_exponential=False)
        return Predraws(gamma_shape=0.5 * delta, normal_and_exponential=True)

    def moment_map(self, model: CIR, dt: float) -> MomentMap:
        return model.moment_map(dt)
