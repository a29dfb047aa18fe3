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
    bias = alpha_bias(span)
    least_alpha, most_alpha = intervals["alpha"]
    # A start far from μ fixes α much better than the span would, and takes away its bias too.
    alpha_width = most_alpha - least_alpha
    least_mu, most_mu = intervals["mu"]
    unbounded_mu = "has no upper end" if most_mu == math.inf else "reaches 0"
    mu_width = "spans more than a factor of 4" if least_mu and most_mu < math.inf else unbounded_mu
    remarks = {
        f"Only {len(rates)} rates: the fit means little, and its intervals are rough.": (
            len(rates) < FEW_RATES
        ),
        f"A test at the {DEPENDENCE_LEVEL:.0%} level finds no serial dependence: the rates may be "
        "independent, and then α and σ mean nothing. Use more rates, or rates observed more "
        "often.": not shows_dependence(rates),
        "No mean reversion can be seen for certain: α's interval reaches 0.": least_alpha == 0,
        "The intervals of α and σ have no upper end: the rate may forget its past within one step. "
        "Use rates observed more often.": most_alpha == math.inf,
        f"α is weakly identified and biased upwards in short samples: over {span:.3g} years, by "
        f"roughly {bias:.2g}, against an estimate of {model.alpha:.2g}. Its interval allows for "
        "that.": 0.1 * model.alpha < bias < 2 * alpha_width,
        f"μ is poorly determined: its interval {mu_width}.": most_mu > 4 * least_mu,
        f"δ = {model.delta:.3g} is below 2, so Feller's condition fails and the rate can touch "
        f"zero.{' Below 1, θ-Milstein does not apply.' * (model.delta < 1)}": model.delta < 2,
    }
    return [remark for remark, applies in remarks.items() if applies]
