"""Conditions that several schemes share. Each returns the reason for a refusal, or None."""

from cirlab.model import CIR


def low_volatility(model: CIR) -> str | None:
    """σ² ≤ 4αμ."""
    if model.c >= 0:
        return None
    variance = model.sigma**2
    bound = 4 * model.alpha * model.mu
    # Two numbers that nearly agree need all their digits to be seen to differ.
    digits = 6 if variance > 1.0001 * bound else 17
    return f"needs σ² ≤ 4αμ, but σ² = {variance:.{digits}g} and 4αμ = {bound:.{digits}g}"


def step_below(dt: float, bound: float, formula: str) -> str | None:
    """Δ < `bound`, which `formula` spells out."""
    return None if dt < bound else f"needs Δ < {formula} = {bound:.6g}, but Δ = {dt:.6g}"
