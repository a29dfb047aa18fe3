"""How often the intervals cover, and how often misfit is reported, on exact series.

CIRLAB_SERIES sets the number of series, and adds the further samples. docs/fitting.md has the
figures that `-s` prints.
"""

import math
import os
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest

import cirlab
from cirlab.fitting.measurement import without_errors
from cirlab.fitting.misfit import misfits
from cirlab.fitting.observations import observations
from cirlab.fitting.typos import without_typos

ON_REQUEST = "CIRLAB_SERIES" in os.environ
SERIES = int(os.environ.get("CIRLAB_SERIES", 8))

# A share may be this many binomial standard errors from its nominal value.
TOLERANCE = 4


@dataclass(frozen=True)
class Sample:
    """Series that start at μ. Of their regular dates, a random share `kept` is observed."""

    alpha: float
    years: float
    per_year: int
    sigma: float = 0.15
    mu: float = 0.06
    kept: float = 1
    #: If not 0, each value is a realised variance of so many returns.
    returns: int = 0
    decimals: int | None = None

    @property
    def model(self):
        return cirlab.CIR(self.alpha, self.mu, self.sigma, self.mu)

    def draw(self, count):
        """The rates, by series and date, and the steps."""
        dt = 1 / self.per_year
        paths = cirlab.simulate(self.model, "exact", horizon=self.years, dt=dt, paths=count, seed=1)
        observed = np.random.default_rng(1).random(paths.shape[1]) < self.kept
        rates = paths.values[:, observed]
        if self.returns:
            rates *= np.random.default_rng(2).chisquare(self.returns, rates.shape) / self.returns
        if self.decimals:
            rates = rates.round(self.decimals)
        return rates, dt * np.diff(np.flatnonzero(observed))

    def draw_rounded(self, count):
        """Rounded to a basis point. `fit` refuses a zero, so series with one are replaced."""
        rates, steps = self.draw(count * (8 if self.model.delta < 2 else 2))
        rounded = rates.round(4)
        positive = rounded.min(axis=1) > 0
        assert positive.sum() >= count
        print(f"\n{1 - positive.mean():.1%} of the series round to zero somewhere", end="")
        return rounded[positive][:count], steps


MAIN = {
    "main_0.1_10": Sample(0.1, 10, 12),
    "main_0.1_30": Sample(0.1, 30, 12),
    "main_0.43_10": Sample(0.43, 10, 12),
    "main_0.43_30": Sample(0.43, 30, 12),
    "main_daily": Sample(0.43, 5, 250),
}
FURTHER = {
    "further_delta_0.5": Sample(0.43, 10, 12, sigma=0.45),
    "further_delta_0.5_slow": Sample(0.1, 30, 12, sigma=0.22),
    "further_delta_1": Sample(0.43, 30, 12, sigma=0.32),
    "further_delta_5": Sample(0.1, 10, 12, sigma=0.07),
    "further_delta_50": Sample(0.1, 10, 12, sigma=0.022),
    "further_quarterly": Sample(0.1, 50, 4, sigma=0.07),
    "further_few": Sample(0.43, 5, 4),
    "further_uneven": Sample(0.43, 20, 52, kept=0.1),
    "further_yearly": Sample(1.5, 100, 1),
    "further_long": Sample(2, 100, 12),
}
MEASURED = {
    "measured_rounded_0.025": Sample(0.43, 5, 250, sigma=0.025, mu=0.005, decimals=4),
    "measured_rounded_0.01": Sample(0.43, 5, 250, sigma=0.01, mu=0.005, decimals=4),
    "measured_rounded_0.002": Sample(0.43, 5, 250, sigma=0.002, mu=0.005, decimals=4),
    "measured_noisy": Sample(4, 5, 250, sigma=0.4, mu=0.04, returns=78),
}
LOW_RATES = {
    "low_third_unchanged": Sample(0.43, 5, 250, sigma=0.025, mu=0.005),
    "low_most_unchanged": Sample(0.43, 5, 250, sigma=0.01, mu=0.005),
    "low_nearly_all_unchanged": Sample(0.43, 5, 250, sigma=0.002, mu=0.005),
    "low_monthly": Sample(0.43, 10, 12, sigma=0.01, mu=0.002),
}


def over(samples):
    return pytest.mark.parametrize("sample", samples.values(), ids=samples)


def allowance(share, count):
    return TOLERANCE * math.sqrt(share * (1 - share) / count)


@pytest.mark.slow
@over(MAIN | FURTHER | MEASURED if ON_REQUEST else MAIN)
def test_the_intervals_cover_the_truth(sample):
    rates, steps = sample.draw(SERIES)
    fits = []
    for series in rates:
        with suppress(cirlab.CirlabError):
            fits.append(cirlab.fit(series, steps, unit="fraction"))
    covered = {}
    for name in fits[0].intervals:
        truth = getattr(sample.model, name)
        lower, upper = np.transpose([found.intervals[name] for found in fits])
        covered[name] = np.sum((lower <= truth) & (truth <= upper))

    print(f"\n{sample}, δ = {sample.model.delta:.2f}: {SERIES - len(fits)} of {SERIES} refused")
    ratios = [found.model.sigma / sample.sigma for found in fits]
    print(f"  σ over the truth, 5% to 95%: {np.quantile(ratios, [0.05, 0.5, 0.95]).round(3)}")
    print(f"  median stride: {np.median([found.stride for found in fits]):g}")
    for name, count in covered.items():
        share = count / len(fits)
        error = math.sqrt(share * (1 - share) / len(fits))
        print(f"  {name}: {share:.1%} ± {error:.1%} of the fitted, {count / SERIES:.1%} of all")
    # The method is approximate, so 90% to 98% passes however many series there are.
    least = min(0.90, 0.95 - allowance(0.95, len(fits)))
    most = max(0.98, 0.95 + allowance(0.95, len(fits)))
    assert min(covered.values()) / len(fits) >= least
    assert max(covered["alpha"], covered["sigma"]) / len(fits) <= most


@pytest.mark.slow
@over(MAIN | LOW_RATES if ON_REQUEST else {"daily": MAIN["main_daily"], **LOW_RATES})
def test_a_slip_is_found_and_misfit_is_seldom_reported_otherwise(sample):
    count = max(SERIES, 40)
    rates, steps = sample.draw_rounded(count)
    generator = np.random.default_rng(1)
    alarms = left_out = named = 0
    for series in rates:
        with suppress(cirlab.CirlabError):  # the rounding hides everything
            fitted = without_errors(observations(series, steps, "fraction")).observed
            alarms += bool(misfits(fitted))

        index = generator.integers(len(series) - 1)
        series[index] *= generator.choice([10, 0.1])
        slipped = observations(series, steps, "fraction")
        gone = any(f"row {index + 1} (" in note for note in without_typos(slipped)[1])
        warnings = [each.text for each in misfits(slipped) if not each.is_usual]
        left_out += gone
        named += gone or any(f"row {index + 1} (" in warning for warning in warnings)

    print(f"\n{sample}: of {count}, {alarms} false alarms, {left_out} left out, {named} named")
    assert alarms / count <= max(0.02, 0.006 + allowance(0.006, count))
    assert named / count >= min(0.95, 0.98 - allowance(0.98, count))


@pytest.mark.slow
@over(MAIN | FURTHER if ON_REQUEST else MAIN)
def test_an_exact_series_is_seldom_changed(sample):
    count = max(SERIES, 40)
    rates, steps = sample.draw(count)
    changed = 0
    for series in rates:
        try:
            observed, typos = without_typos(observations(series, steps, "fraction"))
            changed += bool(typos or without_errors(observed).notes)
        except cirlab.CirlabError:
            changed += 1
    print(f"\n{sample}: {changed} of {count} lose a row, are smoothed or are refused")
    assert changed / count <= max(0.01, 0.002 + allowance(0.002, count))
