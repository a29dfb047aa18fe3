"""The reasons to doubt a fit even if the model is right."""

import math

import pandas as pd
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.fitting.intervals import Interval, alpha_bias
from cirlab.model import CIR

FEW_RATES = 50

#: The chance that independent values pass for a series with memory.
DEPENDENCE_LEVEL = 0.01


def shows_dependence(rates: Floats) -> bool:
    """Whether a one-sided test finds that neighbouring rates are correlated.

    It uses ranks, so its level holds however skewed the rates are.
    """
    ranks = pd.Series(rates).rank().to_numpy() - (len(rates) + 1) / 2
    correlation = (ranks[1:] * ranks[:-1]).sum() / (ranks**2).sum()
    # For independent values, its mean is −1/n and its variance just under 1/n.
    score = (correlation + 1 / len(rates)) * math.sqrt(len(rates))
    return bool(special.ndtr(-score) < DEPENDENCE_LEVEL)


def cautions(model: CIR, intervals: dict[str, Interval], rates: Floats, span: float) -> list[str]:
    """The warnings on a fit with these `intervals`."""
    least_alpha, most_alpha = intervals["alpha"]
    least_mu, most_mu = intervals["mu"]
    warnings = []
    if len(rates) < FEW_RATES:
        warnings.append(
            f"Only {len(rates)} rates: the fit means little, and its intervals are rough."
        )
    if not shows_dependence(rates):
        warnings.append(
            f"A test at the {DEPENDENCE_LEVEL:.0%} level finds no serial dependence: the rates may "
            "be independent, and then α and σ mean nothing. Use more rates, or rates observed more "
            "often."
        )
    if least_alpha == 0:
        warnings.append("No mean reversion can be seen for certain: α's interval reaches 0.")
    if most_alpha == math.inf:
        warnings.append(
            "The intervals of α and σ have no upper end: the rate may forget its past within one "
            "step. Use rates observed more often."
        )

    bias = alpha_bias(span)
    # A start far from μ fixes α much better than the span would, and takes away its bias too.
    alpha_width = most_alpha - least_alpha
    if 0.1 * model.alpha < bias < 2 * alpha_width:
        warnings.append(
            f"α is weakly identified and biased upwards in short samples: over {span:.3g} years, "
            f"by roughly {bias:.2g}, against an estimate of {model.alpha:.2g}. Its interval allows "
            "for that."
        )
    if most_mu > 4 * least_mu:
        warnings.append(f"μ is poorly determined: its interval {_how_wide(least_mu, most_mu)}.")
    if model.delta < 2:
        warnings.append(_feller_warning(model.delta))
    return warnings


def _how_wide(least: float, most: float) -> str:
    """In words, for an interval whose upper end is over 4 times its lower one."""
    if most == math.inf:
        return "has no upper end"
    if least == 0:
        return "reaches 0"
    return "spans more than a factor of 4"


def _feller_warning(delta: float) -> str:
    warning = (
        f"δ = {delta:.3g} is below 2, so Feller's condition fails and the rate can touch zero."
    )
    if delta < 1:
        warning += " Below 1, θ-Milstein does not apply."
    return warning
