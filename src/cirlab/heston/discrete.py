"""A Heston option under a scheme, by quadrature.

Lewis's integral turns φ(k), which `affine` defines, into a price. Each k costs a pass over the
chain, so φ's distance from the model's is interpolated between a few of them.
"""

import math
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from cirlab.base.remembered import remembered
from cirlab.heston.affine import lewis_factor, model_transform, total_variance
from cirlab.heston.log_step import LogStep
from cirlab.heston.weighted_steps import WeightedSteps, chebyshev_points
from cirlab.quadrature import Accuracy, DivergesError, Estimate, TooLargeError
from cirlab.quadrature.case import Case

if TYPE_CHECKING:
    from cirlab.quadrature.chain import Chain

# These limit the work. Whatever is then left unresolved is counted in the error.
_MOST_BANDS = 9
_MOST_DEGREE = 128
_MOST_PANELS = 250
_MOST_POINTS = 300_000

# With this much error allowed in the integral, one grid serves the first two bands.
_ROUGH = 2e-3

_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(8)


class _Gap(NamedTuple):
    """The scheme's φ less the model's, from the frequency `low` to `high`, as a Chebyshev series.

    `error` is that of the interpolation, and `last_size` is the size of both φ at `high`.
    """

    low: float
    high: float
    series: Any
    error: float
    last_size: float

    def integral(self, moneyness: float) -> float:
        """Lewis's integral of it. The pole at ±i/2 and the strike's waves need many points."""
        low, high, degree = self.low, self.high, len(self.series) - 1
        turns = min(math.ceil((high - low) * abs(moneyness)), 20_000)
        near_the_pole = np.geomspace(low + 0.1, high + 0.1, 40) - 0.1
        edges = np.union1d(np.linspace(low, high, degree + turns), near_the_pole)
        halves = np.diff(edges)[:, None] / 2
        u = edges[:-1, None] + halves * (_GAUSS_POINTS + 1)
        gap = chebyshev.chebval(2 * (u - low) / (high - low) - 1, self.series)
        values = (np.exp(1j * u * moneyness) * gap).real / (u * u + 0.25)
        return float((values * halves * _GAUSS_WEIGHTS).sum())


class _Pass(NamedTuple):
    """The gaps over all the bands, which serve every strike.

    `error` is that of their integral, where `allowed` was asked for. `missed` is the share of the
    spot that a martingale correction may miss.
    """

    gaps: list[_Gap]
    allowed: float
    error: float
    missed: float

    def bias(self, spot: float, strike: float) -> Estimate:
        factor = lewis_factor(spot, strike)
        bias = -factor * sum(gap.integral(math.log(spot / strike)) for gap in self.gaps)
        if not math.isfinite(bias + self.error):
            raise DivergesError
        return Estimate(bias, factor * self.error + spot * self.missed)


@dataclass(frozen=True)
class RevisitedCase(Case):
    """A case that is valued roughly at first, to the error `rough_error`, and in full later.

    Each visit takes a copy, by `dataclasses.replace`, whose large matrices go when the visit ends.
    The copies share only their `passes`, which are small. A pass depends on nothing but its key,
    so a value is the same whether or not another visit came first.
    """

    rough_error: float
    #: By log step and fixings, and then by the error that was allowed.
    passes: dict[tuple[LogStep, int], dict[float, _Pass]] = field(
        default_factory=dict, compare=False, repr=False
    )


@remembered
def transform_of(case: Case, step: LogStep, fixings: int) -> "DiscreteTransform":
    """φ of the case's scheme under this log step. Every strike shares it."""
    if not isinstance(case, RevisitedCase):
        return DiscreteTransform(case.chain, step, fixings, passes={})
    passes = case.passes.setdefault((step, fixings), {})
    return DiscreteTransform(case.chain, step, fixings, passes, case.rough_error)


class DiscreteTransform:
    """φ of one scheme and log step. Its grid is refined as higher frequencies are asked for.

    It looks for a pass in `passes` before it makes one. With a `rough_error`, it begins with the
    pass that a value of that accuracy would begin with.
    """

    def __init__(
        self,
        chain: "Chain",
        step: LogStep,
        fixings: int,
        passes: dict[float, _Pass],
        rough_error: float | None = None,
    ) -> None:
        self.chain, self.step, self.fixings, self.transition = chain, step, fixings, chain.first
        self._passes = passes
        self._rough_error = rough_error
        self._exact = partial(model_transform, chain.model, chain.horizon, step.rho, fixings)
        self._steps = WeightedSteps(chain, step, fixings)
        self._on = lru_cache(1)(chain.on)  # each band asks for the first grid's finer rule
        self._forward: tuple[float, Estimate] | None = None
        self._finest: _Pass | None = None

    def forward_bias(self, accuracy: float) -> Estimate:
        """φ(1), less the model's."""
        if self.fixings == 1 and self.step.rule != "central":
            return Estimate(0.0, 0.0)  # the other two rules make the price a martingale
        if not self._forward or accuracy < min(self._forward[0], self._forward[1].error):
            matrix_error = self._steps.prepare([1.0], accuracy / 8)
            functional = self._steps.functional(1.0, accuracy)
            value, error, note = self.chain.solve([functional], None, _MOST_POINTS)[0][0]
            found = Estimate(value - float(self._exact(np.array(1.0))), error + matrix_error, note)
            self._forward = accuracy, found
        return self._forward[1]

    def bias(self, spot: float, strike: float, accuracy: Accuracy) -> Estimate:
        """The bias of a put, and of a call but for `forward_bias`. `strike` is discounted."""
        allowed, factor = accuracy.absolute, lewis_factor(spot, strike)
        if accuracy.share:
            # A large bias needs few digits, and a rough pass shows whether it is one.
            aim = self._rough_error if self._rough_error and not self._finest else allowed
            rough = self._pass(100 * aim / factor).bias(spot, strike)
            allowed = max(allowed, accuracy.share * (abs(rough.value) - rough.error))
            if not rough.error > allowed:
                return rough
        return self._pass(allowed / factor).bias(spot, strike)

    def _pass(self, allowed: float) -> _Pass:
        """The finest pass so far, unless a new one could do better and is needed."""
        if not self._finest or allowed < min(self._finest.allowed, self._finest.error):
            if allowed not in self._passes:
                self._passes[allowed] = self._bands(allowed)
            self._finest = self._passes[allowed]
        return self._finest

    def _bands(self, allowed: float) -> _Pass:
        """Bands of frequencies, each three times as high as the last, until φ dies out."""
        variance = total_variance(self.chain.model, self.chain.horizon, self.fixings)
        low, high = 0.0, 1 / math.sqrt(variance)
        high *= 3 if allowed > _ROUGH else 1
        gaps, error = [], 0.0
        for _ in range(_MOST_BANDS):
            # Each band may use a quarter of the error allowed, and the tail beyond them an eighth.
            weight = 2 * (math.atan(2 * high) - math.atan(2 * low))  # ∫ du/(u² + ¼)
            grid_error = self._refine(low, high, in_band := allowed / 4 / weight)
            gaps.append(gap := self._gap(low, high, max(in_band, grid_error) / 4))
            error += (grid_error + gap.error) * weight
            # The integral beyond `high` is at most this, as long as |φ| does not grow again.
            if (tail := gap.last_size / high) < allowed / 8:
                break
            low, high = high, 3 * high
        missed = self.step.tail_error(self.transition, self.chain.steps)
        return _Pass(gaps, allowed, error + tail, missed)

    def _gap(self, low: float, high: float, allowed: float) -> _Gap:
        """Interpolate on Chebyshev's points. They are nested, so doubling reuses every value."""
        at, degree, error = cache(partial(self._steps.at, self.transition)), 4, math.inf
        while degree < _MOST_DEGREE and not error < allowed:
            degree *= 2
            places = chebyshev_points(degree)
            ks = 0.5 + 1j * (low + (places + 1) * (high - low) / 2)
            ours = np.array([at(k) for k in ks])
            if not np.isfinite(ours).all():
                raise DivergesError
            exact = self._exact(ks)
            series = chebyshev.chebfit(places, ours - exact, degree)
            error = float(np.abs(series[-2:]).sum())
        return _Gap(low, high, series, error, float(np.abs(ours[-2:]).max() + abs(exact[-1])))

    def _refine(self, low: float, high: float, allowed: float) -> float:
        """Refine the grid and the rule over the increment for a band. Returns the error in φ."""
        probes = [0.5 + 1j * (low + share * (high - low)) for share in (0.2, 0.7)]
        matrix_error = self._steps.prepare([*probes, 0.5 + 1j * high], allowed / 8)
        functionals = [self._steps.functional(k, 0.7 * allowed) for k in probes]
        # Higher frequencies weigh less, so each band starts again from the coarsest grid.
        start = self.chain.first
        while True:
            found, self.transition = self.chain.solve(functionals, start, _MOST_POINTS)
            grid, panels = self.transition.grid, self.transition.panels
            error = float(np.max([estimate.error for estimate in found]))
            if not math.isfinite(error):
                raise DivergesError
            # The weight oscillates in the increment, which the grid's own estimate does not see.
            try:
                finer = self._on(grid, 3 * panels // 2, self.transition.area_level)
            except TooLargeError:
                return 2 * error + matrix_error
            moved = max(
                abs(self._steps.at(finer, k) - found[i].value) for i, k in enumerate(probes)
            )
            if not moved > max(allowed / 2, error) or panels > _MOST_PANELS:
                return error + moved + matrix_error
            start = finer
