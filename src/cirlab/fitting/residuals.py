"""The residuals of a fit that leaves out the outliers, and those outliers.

One bad value inflates σ and so hides itself. We therefore begin with the median move, and judge
each suspect by a fit to the other moves. That fit is a regression, which exists even for a series
whose likelihood has no maximum.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from cirlab.base.arrays import Floats
from cirlab.fitting.regression import LEAST_DELTA, Regression, Speeds, move_weights, psi, regress
from cirlab.fitting.rounding import tick_size

Mask = NDArray[np.bool_]

#: The most that the chance of any outlier can be, in a series that follows the model.
OUTLIER_LEVEL = 0.01

# A move is a suspect at first if it is this many times the median move: 3.4 standard deviations.
_SUSPECT = 5

_MOST_ROUNDS = 10


@dataclass(frozen=True)
class Outlier:
    """A rate that the model could hardly have given.

    Attributes:
        index: Its place in the series.
        score: Its distance from where it should be, in standard deviations.
        lasting: Whether the series jumps to it and stays. If not, it is a lone value.
    """

    index: int
    score: float
    lasting: bool


@dataclass(frozen=True)
class Residuals:
    """What is left of a series' moves.

    Attributes:
        outliers: The worst first.
        standardised: Each move's residual over its standard deviation, and 0 if it is left out.
        sigma: The series' σ without the outliers.
    """

    outliers: list[Outlier]
    standardised: Floats
    sigma: float

    def correlation(self) -> tuple[float, float]:
        """That of successive residuals, and a standard error that allows a changing volatility."""
        moves = self.standardised
        products = moves[1:] * moves[:-1]
        squares = float((moves**2).sum())
        return products.sum() / squares, math.sqrt((products**2).sum()) / squares


def outliers_in(rates: Floats, dts: Floats) -> list[Outlier]:
    """The outliers, with the worst first."""
    trimmed = residuals(rates, dts, tick_size(rates))
    return [] if trimmed is None else trimmed.outliers


def residuals(
    rates: Floats, dts: Floats, tick: float, usable: Mask | None = None
) -> Residuals | None:
    """Fit the moves without the outliers. Any that are not `usable` must be moves of zero.

    It is None if too little is left to fit.
    """
    if np.ptp(rates) == 0:
        return None
    if usable is None:
        usable = np.ones(len(dts), bool)
    sizes = np.abs(np.diff(np.sqrt(rates))) / np.sqrt(dts)
    beyond_rounding = np.abs(np.diff(rates)) > 1.5 * tick
    suspects = beyond_rounding & (sizes > _SUSPECT * np.median(sizes[sizes > 0]))
    kept = usable & ~suspects
    latest = None
    for _ in range(_MOST_ROUNDS):
        trimmed = _TrimmedFit.of(rates, dts, kept)
        if trimmed is None:
            break
        outliers = trimmed.outliers(tick)
        # The moves of zero count towards σ, though the fit left them out.
        sigma = math.sqrt(trimmed.line.variance * usable.mean())
        latest = Residuals(outliers, trimmed.standardised(), sigma)
        cleared = usable & ~_moves_of(outliers, len(dts))
        if (cleared == kept).all():
            break
        kept = cleared
    return latest


def _moves_of(outliers: list[Outlier], count: int) -> Mask:
    """The move to each outlier, and the move back from a lone one."""
    # By the rate that a move arrives at. No move arrives at the first rate, or after the last.
    arriving = np.zeros(count + 2, bool)
    arriving[[outlier.index for outlier in outliers]] = True
    arriving[[outlier.index + 1 for outlier in outliers if not outlier.lasting]] = True
    return arriving[1:-1]


@dataclass(frozen=True)
class _TrimmedFit:
    """A regression on the `kept` moves, whose guesses `alpha` and `inflow` agree with it."""

    rates: Floats
    dts: Floats
    kept: Mask
    line: Regression
    alpha: float
    inflow: float

    @classmethod
    def of(cls, rates: Floats, dts: Floats, kept: Mask) -> "_TrimmedFit | None":
        """The fit, or None if the kept moves are too few or have no noise."""
        before = rates[:-1][kept]
        after = rates[1:][kept]
        kept_dts = dts[kept]
        if len(before) < 5 or np.ptp(before) == 0:
            return None
        # The first guess is a random walk with δ = 2.
        alpha = 0.0
        inflow = 2 * float(np.mean((np.sqrt(after) - np.sqrt(before)) ** 2 / kept_dts))
        line = regress(before, after, kept_dts, alpha, inflow)
        for _ in range(2):
            alpha = float(Speeds(kept_dts, alpha).alpha(line.speed))
            # The new line crosses the old one at the centre of the rates.
            crossing = line.inflow + (alpha - line.speed) * line.centre
            inflow = float(np.maximum(crossing, LEAST_DELTA * line.variance / 4))
            line = regress(before, after, kept_dts, alpha, inflow)
        if line.variance <= 0:
            return None
        return cls(rates=rates, dts=dts, kept=kept, line=line, alpha=alpha, inflow=inflow)

    def standardised(self) -> Floats:
        """Each move's residual over its standard deviation, and 0 if it is not kept."""
        before = self.rates[:-1]
        psis = psi(self.alpha, self.dts)
        # No α overshoots the mean. A line that does would hide that the moves alternate.
        overshoot = np.maximum(self.line.speed - 1 / psis.mean(), 0)
        errors = (self.rates[1:] - self._means()) / psis
        errors -= overshoot * (before - self.line.centre)
        weights = move_weights(before, self.dts, self.alpha, self.inflow)
        return np.where(self.kept, errors * np.sqrt(weights / self.line.variance), 0)

    def outliers(self, tick: float) -> list[Outlier]:
        """Test each move, and each rate against both its neighbours."""
        move_scores, deviations = self._move_scores(tick)
        lone_scores = self._lone_scores(move_scores, deviations)
        # By the rate that is jumped to. The first and the last move are already tested, as the
        # first and the last value.
        jump_scores = np.concatenate([[0, 0], move_scores[1:-1], [0]])

        tests = 2 * len(move_scores) - 1
        limit = -special.stdtrit(self.line.count - 2, OUTLIER_LEVEL / tests / 2)
        lone_values = _beyond(limit, lone_scores, lasting=False)
        jumps = _beyond(limit, jump_scores, lasting=True)
        return _without_overlap(lone_values + jumps)

    def _lone_scores(self, move_scores: Floats, deviations: Floats) -> Floats:
        """By rate, how many standard deviations it lies above where its neighbours put it."""
        # A wrong value raises the move to it and lowers the move from it.
        arriving = np.append(0, 1 / deviations)
        leaving = np.append(np.exp(-self.alpha * self.dts / 2) / deviations, 0)
        evidence = arriving * np.append(0, move_scores) - leaving * np.append(move_scores, 0)
        scores: Floats = evidence / np.maximum(np.hypot(arriving, leaving), np.finfo(float).tiny)
        return scores

    def _means(self) -> Floats:
        """The fitted mean of each rate but the first, given the rate before it."""
        before = self.rates[:-1]
        return before + (self.line.inflow - self.line.speed * before) * psi(self.alpha, self.dts)

    def _move_scores(self, tick: float) -> tuple[Floats, Floats]:
        """The residual of each rate's root over its standard deviation, and that deviation.

        The root of a noncentral χ² has tails no heavier than a normal's, even near zero.
        """
        means = np.maximum(self._means(), 0)
        errors = self.rates[1:] - means
        # Rounding may have added up to one tick to a move.
        errors -= errors.clip(-tick, tick)
        # Dividing by this turns a difference of rates into the difference of their roots.
        root_sums = np.sqrt(self.rates[1:]) + np.sqrt(means)

        psis = psi(self.alpha, self.dts)
        scales = self.line.variance * psis / 4
        # The root's variance is half the scale for what flows in, and the scale for what remains.
        variances = scales * (1 - self._inflow_shares(scales) / 2)
        # The line itself is unsure at a rate that took no part in it.
        line_variances = self.line.line_variance(self.rates[:-1]) * (psis / root_sums) ** 2
        deviations = np.sqrt(variances + np.where(self.kept, 0, line_variances))
        return errors / root_sums / deviations, deviations

    def _inflow_shares(self, scales: Floats) -> Floats:
        """How much of each mean flows in during the step. Near zero, it errs on the low side."""
        inflows = self.inflow * psi(self.alpha, self.dts)
        remainders = self.rates[:-1] * np.exp(-self.alpha * self.dts)
        return inflows / (inflows + remainders + 4 * scales)


def _beyond(limit: float, scores: Floats, lasting: bool) -> list[Outlier]:
    """An outlier for each rate whose score is further than `limit` from 0."""
    sizes = np.abs(scores)
    indices = np.flatnonzero(sizes > limit).tolist()
    return [Outlier(index, float(sizes[index]), lasting) for index in indices]


def _without_overlap(candidates: list[Outlier]) -> list[Outlier]:
    """The worst first, and without those that share a move with a worse one."""
    chosen = []
    explained: set[int] = set()
    for outlier in sorted(candidates, key=lambda outlier: -outlier.score):
        arrivals = {outlier.index} if outlier.lasting else {outlier.index, outlier.index + 1}
        if explained.isdisjoint(arrivals):
            chosen.append(outlier)
            explained |= arrivals
    return chosen
