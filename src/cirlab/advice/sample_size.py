"""How many paths bring the noise of a price within its tolerance, on the advised steps."""

import math
from collections.abc import Sequence

from cirlab.advice.candidates import Candidate
from cirlab.advice.design import Comparison
from cirlab.base import checks
from cirlab.base.errors import NotApplicableError, NotFiniteError
from cirlab.base.formatting import Z95
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.payoffs.terminal import Terminal
from cirlab.quadrature.case import Case
from cirlab.valuation.running_moments import RunningMoments
from cirlab.valuation.sampling import sample_value

# The paths on which a standard deviation is measured.
_PATHS = 2**16
# There are fewer, if together they would take more than this many steps.
_MOST_STEPS = 2**28
# With this many paths behind a variance, the standard deviation is known to 2.5%.
_ENOUGH_HITS = 400


def paths_for(spread: float, tolerance: float) -> int:
    """The paths that make a 95% interval ± the `tolerance`. It is even, for antithetic pairs."""
    exactly = (Z95 * spread / tolerance) ** 2
    # The spread is known only to about two digits.
    paths = max(math.ceil(float(f"{exactly:.2g}")), 2)
    return paths + paths % 2


def price_spreads(
    design: Comparison, labels: Sequence[str], choice: Candidate | None, threads: int | None
) -> dict[str, float]:
    """By label, the standard deviation of each price on one path of the choice. NaN if unknown.

    The model's own may be far from it, as when a bond is discounted over a few long steps.
    """
    if choice is None:
        return {}
    steps = checks.step_count(design.horizon, choice.dt)
    case = Case(design.model, design.schemes[choice.scheme], design.horizon, steps)
    spreads = {}
    for label in labels:
        payoff = design.all_payoffs[label]
        try:
            if isinstance(payoff, OnFixings):
                spreads[label] = _on_fixings(design, case, payoff)
            elif isinstance(payoff, Terminal) and (payoff.is_price or payoff.discounted):
                spreads[label] = _at_the_horizon(design, case, payoff, threads)
        except (NotApplicableError, NotFiniteError):
            spreads[label] = math.nan
    return spreads


def _at_the_horizon(design: Comparison, case: Case, payoff: Terminal, threads: int | None) -> float:
    paths = min(_PATHS, _MOST_STEPS // case.steps)
    sample = sample_value(case, payoff, paths=paths, seed=design.seed, threads=threads)
    if not sample.is_sound:
        # The sample may have missed what matters, which the model's own law cannot.
        return payoff.spread(case.model, case.horizon) or math.nan
    return sample.error * math.sqrt(paths)


def _on_fixings(design: Comparison, case: Case, payoff: OnFixings) -> float:
    """From simulated paths. A rare payoff gets more paths, up to the design's."""
    from cirlab.valuation.on_fixings import FixingSample  # it imports numba

    if payoff.path_doubt(case.model, case.horizon):
        return math.nan
    sample = FixingSample(case.model, case.scheme, payoff, case.horizon, case.dt, design.seed)
    most_paths = min(max(design.paths, _PATHS), _MOST_STEPS // sample.steps)
    values = RunningMoments(highest=4)
    for chunk in sample.values(most_paths, threads=1):
        values.add(chunk)
        if values.paths >= _PATHS and values.hits >= _ENOUGH_HITS:
            break
    return values.deviation if values.has_enough_hits else math.nan
