"""A Heston option under a scheme, by quadrature.

Lewis's integral turns φ(k), which `affine` defines, into a price. Each k costs a run through the
chain, so φ's distance from the model's is interpolated between a few of them. The integral runs
over k = ½ + iu, and u is called the frequency.
"""

import math
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from cirlab.base.estimate import Estimate
from cirlab.base.remembered import remembered
from cirlab.heston.affine import lewis_factor, model_transform, total_variance
from cirlab.heston.fixings import Fixings, fixing_count
from cirlab.heston.log_step import LogStep
from cirlab.heston.weighted_steps import WeightedSteps, chebyshev_points
from cirlab.quadrature import Accuracy, DivergesError, TooLargeError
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
# The pass that shows how large a bias is may have this many times the error asked for.
_FIRST_PASS_SLACK = 100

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
        width = self.high - self.low
        degree = len(self.series) - 1
        radians = min(math.ceil(width * abs(moneyness)), 20_000)
        evenly_spaced = np.linspace(self.low, self.high, degree + radians)
        near_the_pole = np.geomspace(self.low + 0.1, self.high + 0.1, 40) - 0.1
        edges = np.union1d(evenly_spaced, near_the_pole)
        half_widths = np.diff(edges)[:, None] / 2
        u = edges[:-1, None] + half_widths * (_GAUSS_POINTS + 1)
        gap = chebyshev.chebval(2 * (u - self.low) / width - 1, self.series)
        values = (np.exp(1j * u * moneyness) * gap).real / (u * u + 0.25)
        return float((values * half_widths * _GAUSS_WEIGHTS).sum())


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
        """The bias of a put. `strike` is discounted."""
        factor = lewis_factor(spot, strike)
        moneyness = math.log(spot / strike)
        bias = -factor * sum(gap.integral(moneyness) for gap in self.gaps)
        if not math.isfinite(bias + self.error):
            raise DivergesError
        return Estimate(bias, factor * self.error + spot * self.missed)


class _Forward(NamedTuple):
    """The `bias` of φ(1), where an error of `allowed` was asked for."""

    allowed: float
    bias: Estimate


@dataclass(frozen=True)
class RevisitedCase(Case):
    """A case that is valued roughly at first, to the error `rough_error`, and in full later.

    Each visit takes a copy, by `dataclasses.replace`, whose large matrices go when the visit ends.
    The copies share only their `passes`, which are small. A pass depends on nothing but its key,
    so a value is the same whether or not another visit came first.
    """

    rough_error: float
    #: By log step and fixings, and then by the error that was allowed.
    passes: dict[tuple[LogStep, Fixings], dict[float, _Pass]] = field(
        default_factory=dict, compare=False, repr=False
    )


@remembered
def transform_of(case: Case, step: LogStep, fixings: Fixings) -> "DiscreteTransform":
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
        fixings: Fixings,
        passes: dict[float, _Pass],
        rough_error: float | None = None,
    ) -> None:
        self.chain = chain
        self.step = step
        self.fixings = fixings
        #: One step on the grid of the latest band.
        self.transition = chain.first
        self._passes = passes
        self._rough_error = rough_error
        self._exact = partial(model_transform, chain.model, chain.horizon, step.rho, fixings)
        self._steps = WeightedSteps(chain, step, fixings)
        self._on = lru_cache(1)(chain.on)  # each band asks for the first grid's finer rule
        self._forward: _Forward | None = None
        self._finest: _Pass | None = None

    def forward_bias(self, accuracy: float) -> Estimate:
        """φ(1), less the model's."""
        if fixing_count(self.fixings) == 1 and self.step.rule in ("left_point", "martingale"):
            return Estimate(0.0, 0.0)  # these two rules make the price a martingale
        known = self._forward
        if known and not accuracy < min(known.allowed, known.bias.error):
            return known.bias
        matrix_error = self._steps.prepare([1.0], accuracy / 8)
        functional = self._steps.functional(1.0, accuracy)
        (forward,), _ = self.chain.solve([functional], most_points=_MOST_POINTS)
        exact = float(self._exact(np.array(1.0)))
        bias = forward.less(Estimate(exact, matrix_error))
        self._forward = _Forward(accuracy, bias)
        return bias

    def bias(self, spot: float, strike: float, accuracy: Accuracy) -> Estimate:
        """The bias of a put, and of a call but for `forward_bias`. `strike` is discounted."""
        allowed = accuracy.absolute
        factor = lewis_factor(spot, strike)
        if accuracy.share:
            # A large bias needs few digits, and a rough pass shows whether it is one.
            aim = allowed
            if self._rough_error and not self._finest:
                aim = self._rough_error  # every visit to the case then begins with the same pass
            rough = self._pass(_FIRST_PASS_SLACK * aim / factor).bias(spot, strike)
            least_bias = abs(rough.value) - rough.error
            allowed = max(allowed, accuracy.share * least_bias)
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
        """A new pass: bands of frequencies, each three times as high, until φ dies out."""
        variance = total_variance(self.chain.model, self.chain.horizon, self.fixings)
        low = 0.0
        high = 1 / math.sqrt(variance)
        if allowed > _ROUGH:
            high *= 3
        gaps = []
        error = 0.0
        for _ in range(_MOST_BANDS):
            # Each band may use a quarter of the error allowed, and the tail beyond them an eighth.
            weight = 2 * (math.atan(2 * high) - math.atan(2 * low))  # ∫ du/(u² + ¼)
            allowed_in_band = allowed / 4 / weight
            grid_error = self._refine(low, high, allowed_in_band)
            gap = self._gap(low, high, max(allowed_in_band, grid_error) / 4)
            gaps.append(gap)
            error += (grid_error + gap.error) * weight
            # The integral beyond `high` is at most this, as long as |φ| does not grow again.
            tail = gap.last_size / high
            if tail < allowed / 8:
                break
            low = high
            high = 3 * high
        missed = self.step.tail_error(self.transition, self.chain.steps)
        return _Pass(gaps=gaps, allowed=allowed, error=error + tail, missed=missed)

    def _gap(self, low: float, high: float, allowed: float) -> _Gap:
        """Interpolate on Chebyshev's points. They are nested, so doubling reuses every value."""
        transform_at = cache(partial(self._steps.at, self.transition))
        degree = 4
        error = math.inf
        while degree < _MOST_DEGREE and not error < allowed:
            degree *= 2
            points = chebyshev_points(degree)
            ks = 0.5 + 1j * (low + (points + 1) * (high - low) / 2)
            discrete = np.array([transform_at(k) for k in ks])
            if not np.isfinite(discrete).all():
                raise DivergesError
            exact = self._exact(ks)
            series = chebyshev.chebfit(points, discrete - exact, degree)
            error = float(np.abs(series[-2:]).sum())
        discrete_size = np.abs(discrete[-2:]).max()  # over the two highest frequencies
        last_size = float(discrete_size + abs(exact[-1]))
        return _Gap(low=low, high=high, series=series, error=error, last_size=last_size)

    def _refine(self, low: float, high: float, allowed: float) -> float:
        """Refine the grid and the rule over the increment for a band. Returns the error in φ.

        It judges them at two frequencies of the band, and leaves the result in `self.transition`.
        """
        probes = [0.5 + 1j * (low + share * (high - low)) for share in (0.2, 0.7)]
        matrix_error = self._steps.prepare([*probes, 0.5 + 1j * high], allowed / 8)
        functionals = [self._steps.functional(k, 0.7 * allowed) for k in probes]
        # Higher frequencies weigh less, so each band starts again from the coarsest grid.
        start = self.chain.first
        while True:
            estimates, self.transition = self.chain.solve(functionals, start, _MOST_POINTS)
            grid_error = float(np.max([estimate.error for estimate in estimates]))
            if not math.isfinite(grid_error):
                raise DivergesError
            # The weight oscillates in the increment, which the grid's own estimate does not see.
            panels = self.transition.panels
            try:
                finer = self._on(self.transition.grid, 3 * panels // 2, self.transition.area_level)
            except TooLargeError:
                return 2 * grid_error + matrix_error
            on_finer = [self._steps.at(finer, k) for k in probes]
            pairs = zip(on_finer, estimates, strict=True)
            rule_error = max(abs(value - estimate.value) for value, estimate in pairs)
            if not rule_error > max(allowed / 2, grid_error) or panels > _MOST_PANELS:
                return grid_error + rule_error + matrix_error
            start = finer
