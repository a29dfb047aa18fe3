"""The bias of any payoff on fixings, as its mean distance from an accurate run on the same noise.

That run is the reference. Its own bias is estimated from a run with steps twice as long.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from cirlab.base.arrays import Floats, Integers
from cirlab.base.errors import NotApplicableError, NotFiniteError
from cirlab.engine.periods import PeriodNoise, PeriodStepper
from cirlab.engine.threads import in_order
from cirlab.heston.coupled import CoupledPrices, PriceRun
from cirlab.heston.fixings import fixing_times
from cirlab.model import CIR
from cirlab.payoffs.heston.base import HestonPayoff
from cirlab.quadrature import Estimate, missing
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.schemes.quadratic_exponential import QuadraticExponential
from cirlab.simulation.time_grid import steps_in_gaps
from cirlab.valuation.running_moments import RARE_VALUES, RunningMoments

Key = TypeVar("Key", bound=Hashable)
#: By a payoff's label, its value on each path of a chunk.
Values = dict[str, Floats]

# The fewest steps that the reference takes.
_FEWEST_STEPS = 256
# If the mean reversion is fast, it takes this many in the time 1/α.
_STEPS_PER_REVERSION = 16
# That rule asks for no more than this many, since the reference's bias is measured in any case.
_MOST_STEPS_FOR_REVERSION = 4096

# Two runs may differ only on rare paths, as at a barrier, which a sample may have missed. So a
# margin of z standard errors allows for this many times z² paths of the payoff's `height`, where
# none was met. Chance misses that many about as rarely as a normal draw strays by z.
_UNSEEN_PATHS = 0.6


class Trial(NamedTuple):
    """A scheme that cuts each period into equal steps no longer than `dt`."""

    scheme: Scheme
    dt: float


class _Chunk(NamedTuple, Generic[Key]):
    """The values of the reference, of its run at longer steps, and of each trial or its failure."""

    reference: Values
    coarser: Values
    trials: dict[Key, Values | str]


class CoupledSample(Generic[Key]):
    """A growing sample of `payoffs`, which must have the same `price_terms`, under some `trials`.

    Each trial may have its own number of paths. They are always the first of the reference's.
    """

    def __init__(
        self,
        model: CIR,
        horizon: float,
        payoffs: Mapping[str, HestonPayoff],
        trials: Mapping[Key, Trial],
        dts: Collection[float],
        seed: int,
    ) -> None:
        """`dts` include those of all the trials. With the seed, they decide the noise."""
        self._payoffs = payoffs
        self._model = model
        self._horizon = horizon
        terms = next(iter(payoffs.values())).price_terms
        times = fixing_times(terms.fixings, horizon)
        cuts = {dt: steps_in_gaps(times, dt) for dt in dts}
        coarser = _coarser_cuts(model, times, shortest=min(dts))
        grids = [*cuts.values(), coarser, 2 * coarser]
        self._prices = CoupledPrices(model, horizon, terms, grids, seed)
        qe = QuadraticExponential()
        #: The number of steps that the reference takes.
        self.reference_steps = 2 * int(coarser.sum())
        reference = Case(model, qe, horizon, self.reference_steps)
        if reason := replace(terms.asset, log_step="bridge").why_not(reference):
            raise NotApplicableError(f"there is no reference to measure a bias from: {reason}")
        self._reference = self._prices.stepper(PriceRun(qe, "bridge", 2 * coarser))
        self._coarser = self._prices.stepper(PriceRun(qe, "bridge", coarser))

        #: Why a trial has no value.
        self.failures: dict[Key, str] = {}
        #: The trials that have no bias at any step, and so need no paths.
        self.unbiased: set[Key] = set()
        self._steppers: dict[Key, PeriodStepper] = {}
        for key, (scheme, dt) in trials.items():
            run = PriceRun(scheme, terms.asset.rule_for(scheme, model), cuts[dt])
            try:
                if reason := terms.asset.why_not(Case(model, scheme, horizon, cuts[dt].sum())):
                    raise NotApplicableError(reason)
                if terms.asset.takes_integral(scheme, model):
                    self.unbiased.add(key)
                else:
                    self._steppers[key] = self._prices.stepper(run)
            except (NotApplicableError, NotFiniteError) as error:
                self.failures[key] = str(error)

        #: By label: the reference's values, and how far its run at longer steps is from them.
        self.references = {label: RunningMoments(highest=4) for label in payoffs}
        self.reference_gaps = {label: RunningMoments() for label in payoffs}
        #: By trial and label: the trial's values, and how far they are from the reference's.
        self.values: dict[tuple[Key, str], RunningMoments] = defaultdict(RunningMoments)
        self.gaps: dict[tuple[Key, str], RunningMoments] = defaultdict(RunningMoments)
        #: The paths that each trial has had, and those that the reference has had.
        self.paths = dict.fromkeys(trials, 0)
        self.reference_paths = 0

    def extend(self, keys: Collection[Key], paths: int, threads: int | None, title: str) -> None:
        """Bring these trials up to so many `paths`. Only the last call may end inside a chunk."""
        settled = self.unbiased.union(self.failures)
        done = {key: self.paths[key] for key in keys if key not in settled}
        size = self._prices.chunk_paths
        fewest = min([self.reference_paths, *done.values()])
        chunks = range(fewest // size, math.ceil(paths / size))

        def simulate(chunk: int) -> _Chunk[Key]:
            first = chunk * size
            lacking = [key for key, its_paths in done.items() if its_paths <= first]
            return self._simulate(chunk, lacking, count=min(size, paths - first))

        for chunk, values in zip(chunks, in_order(simulate, chunks, threads, title), strict=True):
            if chunk * size >= self.reference_paths:
                self._add_reference(values)
            self._add_trials(values)
        self.reference_paths = paths
        self.paths |= dict.fromkeys(keys, paths)

    def exact(self, label: str) -> Estimate:
        """The model's own value: from a formula if there is one, and else the reference's mean.

        Its note says if too few paths met the payoff to trust any of this sample's errors.
        """
        payoff = self._payoffs[label]
        reference = self.references[label]
        note = "" if reference.has_enough_hits else RARE_VALUES
        if payoff.has_formula:
            return payoff.exact_estimate(self._model, self._horizon)._replace(note=note)
        error = self._with_reference_bias(reference.standard_error, label)
        return Estimate(reference.mean, error, note)

    def bias(self, key: Key, label: str) -> Estimate:
        """A trial's bias. Its error is one standard error, plus the reference's bias."""
        if key in self.failures:
            return missing(self.failures[key])
        if key in self.unbiased:
            return Estimate(0.0, 0.0)
        gap = self.gaps[key, label]
        error = self._with_reference_bias(gap.standard_error, label)
        if not math.isfinite(gap.mean + error):
            return missing("its values overflow")
        return Estimate(gap.mean, error)

    def margin(self, key: Key, label: str, standard_errors: float) -> float:
        """How far that bias may be from the true one, if noise is within `standard_errors`."""
        if key in self.failures:
            return math.nan
        unseen = _UNSEEN_PATHS * standard_errors * self.references[label].height
        noise = 0.0
        for gap in (self.gaps[key, label], self.reference_gaps[label]):
            noise += math.hypot(gap.standard_error, unseen / gap.paths)
        return standard_errors * noise + abs(self.reference_gaps[label].mean)

    def _with_reference_bias(self, standard_error: float, label: str) -> float:
        """At a weak order of 1 or more, that bias is at most the last change in the reference."""
        last_change = self.reference_gaps[label]
        return math.hypot(standard_error, last_change.standard_error) + abs(last_change.mean)

    def _simulate(self, chunk: int, keys: Collection[Key], count: int) -> _Chunk[Key]:
        """The first `count` paths of a chunk."""
        with_areas = any(self._steppers[key].uses_area for key in keys)
        noise = self._prices.noise(chunk, with_areas)
        try:
            reference = self._values(self._reference, noise, count)
            coarser = self._values(self._coarser, noise, count)
        except NotFiniteError as error:
            raise NotFiniteError(f"there is no reference to measure a bias from: {error}") from None
        trials: dict[Key, Values | str] = {}
        for key in keys:
            try:
                trials[key] = self._values(self._steppers[key], noise, count)
            except NotFiniteError as error:
                trials[key] = str(error)
        return _Chunk(reference, coarser, trials)

    def _values(self, stepper: PeriodStepper, noise: PeriodNoise, count: int) -> Values:
        prices = stepper.prices(noise)[:, :count].T
        return {label: payoff.pay(prices, self._horizon) for label, payoff in self._payoffs.items()}

    def _add_reference(self, chunk: _Chunk[Key]) -> None:
        for label, reference in chunk.reference.items():
            self.references[label].add(reference)
            self.reference_gaps[label].add(chunk.coarser[label] - reference)

    def _add_trials(self, chunk: _Chunk[Key]) -> None:
        for key, by_label in chunk.trials.items():
            if isinstance(by_label, str):
                self.failures.setdefault(key, by_label)
                continue
            for label, values in by_label.items():
                self.values[key, label].add(values)
                self.gaps[key, label].add(values - chunk.reference[label])


def _coarser_cuts(model: CIR, times: Floats, shortest: float) -> Integers:
    """By period, half of the reference's steps. Those are no longer than the `shortest` trial's."""
    last = float(times[-1])
    for_reversion = min(_STEPS_PER_REVERSION * model.alpha * last, _MOST_STEPS_FOR_REVERSION)
    longest = last / max(_FEWEST_STEPS, for_reversion)
    # Halving keeps the reference's times among those that the trials share.
    dt = shortest
    while dt > longest:
        dt /= 2
    return steps_in_gaps(times, 2 * dt)
