"""What a user should know before trusting a fit."""

import math

import pandas as pd
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.model import CIR

FEW_RATES = 50
Z95 = 1.959963984540054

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


def cautions(model: CIR, errors: dict[str, float], rates: Floats, span: float) -> list[str]:
    """The warnings on a fit. `errors` holds the standard errors of the parameters' logarithms."""
    bias = 4 / span  # to leading order in the step; docs/fitting.md says how it was checked
    remarks = {
        f"Only {len(rates)} rates: the fit means little, and its intervals are rough.": (
            len(rates) < FEW_RATES
        ),
        f"A test at the {DEPENDENCE_LEVEL:.0%} level finds no serial dependence: the rates may be "
        "independent, and then α and σ mean nothing. Use more rates, or rates observed more "
        "often.": not shows_dependence(rates),
        "No mean reversion can be seen for certain: α is within two standard errors of 0, "
        "and the intervals of α and μ are only a guide.": Z95 * errors["alpha"] > 1,
        f"α is weakly identified and biased upwards in short samples: over {span:.3g} years, by "
        f"roughly {bias:.2g}, against an estimate of {model.alpha:.2g}.": bias > 0.1 * model.alpha,
        "μ is poorly determined: its interval spans more than a factor of 4.": (
            Z95 * errors["mu"] > math.log(2)
        ),
        f"δ = {model.delta:.3g} is below 2, so Feller's condition fails and the rate can touch "
        f"zero.{' Below 1, θ-Milstein does not apply.' * (model.delta < 1)}": model.delta < 2,
    }
    return [remark for remark, applies in remarks.items() if applies]
