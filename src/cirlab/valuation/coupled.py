"""The bias of any payoff on fixings, as its mean distance from exact paths on the same noise.

Those paths are the reference. They have the model's own law, so no order of convergence is assumed.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, NotApplicableError, NotFiniteError
from cirlab.base.estimate import Estimate, Method, Status, missing
from cirlab.engine.periods import PeriodNoise, PeriodStepper
from cirlab.engine.threads import in_order
from cirlab.heston.fixings import fixing_times, period_lengths
from cirlab.model import CIR
from cirlab.payoffs.on_fixings import OnFixings
from cirlab.payoffs.path_function import PayoffError
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.schemes.exact import Exact
from cirlab.simulation.coupled import CoupledPaths
from cirlab.simulation.time_grid import steps_in_gaps
from cirlab.valuation.running_moments import RARE_VALUES, RunningMoments

Key = TypeVar("Key", bound=Hashable)
#: By a payoff's label, its value on each path of a chunk.
Values = dict[str, Floats]

# One exact step for each period would have no bias either. But each adds noise of its own to the
# Brownian increment, and shorter steps add less. So they cut the noise in every bias at once.
_REFERENCE_STEPS = 96

# Two runs may differ only on rare paths, as at a barrier, which a sample may have missed. So a
# margin of z standard errors allows for this many times z² such paths, where none was met.
# Chance misses that many about as rarely as a normal draw strays by z.
_UNSEEN_PATHS = 0.6


class Trial(NamedTuple):
    """A scheme that cuts each period into equal steps no longer than `dt`."""

    scheme: Scheme
    dt: float


class _Chunk(NamedTuple, Generic[Key]):
    """The values of the reference, and those of each trial or its failure."""

    reference: Values
    trials: dict[Key, Values | CirlabError]


class CoupledSample(Generic[Key]):
    """A growing sample of `payoffs`, which must have the same `underlying`, under some `trials`.

    Each trial may have its own number of paths. They are always the first of the reference's.
    """

    def __init__(
        self,
        model: CIR,
        horizon: float,
        payoffs: Mapping[str, OnFixings],
        trials: Mapping[Key, Trial],
        dts: Collection[float],
        seed: int,
    ) -> None:
        """`dts` include those of all the trials. With the seed, they decide the noise."""
        self._payoffs = payoffs
        self._model = model
        self._horizon = horizon
        payoff = next(iter(payoffs.values()))  # it stands for them all
        times = fixing_times(payoff.fixings, horizon)
        cuts = {dt: steps_in_gaps(times, dt) for dt in dts}
        exact_cuts = steps_in_gaps(times, times[-1] / _REFERENCE_STEPS)
        lengths = period_lengths(payoff.fixings, horizon)
        self._coupled = CoupledPaths(model, lengths, [*cuts.values(), exact_cuts], seed)
        #: The number of steps that the reference takes.
        self.reference_steps = int(exact_cuts.sum())
        unbiased = payoff.without_bias()
        if reason := unbiased.why_not(Case(model, Exact(), horizon, self.reference_steps)):
            raise NotApplicableError(f"there is no reference to measure a bias from: {reason}")
        self._reference = self._coupled.stepper(Exact(), exact_cuts, unbiased.factor)

        #: Why a trial has no value.
        self.failures: dict[Key, CirlabError] = {}
        #: The trials that have no bias at any step, and so need no paths.
        self.unbiased: set[Key] = set()
        self._steppers: dict[Key, PeriodStepper] = {}
        for key, (scheme, dt) in trials.items():
            try:
                if reason := payoff.why_not(Case(model, scheme, horizon, cuts[dt].sum())):
                    raise NotApplicableError(reason)
                if payoff.takes_integral(scheme, model):
                    self.unbiased.add(key)
                else:
                    self._steppers[key] = self._coupled.stepper(scheme, cuts[dt], payoff.factor)
            except (NotApplicableError, NotFiniteError) as error:
                self.failures[key] = error

        # By trial and label: why a sample cannot give the value, if it cannot.
        self._refusals = {
            (key, label): each.why_no_sample(trial.scheme, model, horizon)
            for key, trial in trials.items()
            for label, each in payoffs.items()
        }
        # The same for the reference, by label.
        self._reference_refusals = {
            label: each.without_bias().why_no_sample(Exact(), model, horizon)
            for label, each in payoffs.items()
        }

        #: By label: the reference's values.
        self.references = {label: RunningMoments(highest=4) for label in payoffs}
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
        size = self._coupled.chunk_paths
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

        It is marked if too few paths met the payoff to trust any of this sample's errors.
        """
        payoff = self._payoffs[label]
        reference = self.references[label]
        if payoff.has_formula:
            exact = payoff.exact_estimate(self._model, self._horizon)
        elif reason := self._reference_refusals[label]:
            return missing(Status.HEAVY_TAILS, reason)
        else:
            exact = Estimate.sampled(reference.mean, reference.standard_error)
        return exact if reference.has_enough_hits else exact.marked(Status.RARE, RARE_VALUES)

    def bias(self, key: Key, label: str) -> Estimate:
        """A trial's bias, with its standard error."""
        if key in self.unbiased:
            return Estimate(0.0, 0.0, method=Method.EXACT_LAW)
        if key in self.failures:
            return missing(Status.FAILED, str(self.failures[key]))
        if reason := self._refusals[key, label]:
            return missing(Status.HEAVY_TAILS, reason)
        gap = self.gaps[key, label]
        if not math.isfinite(gap.mean + gap.standard_error):
            return missing(Status.INFINITE, "its values overflow")
        return Estimate.sampled(gap.mean, gap.standard_error)

    def margin(self, key: Key, label: str, standard_errors: float) -> float:
        """How far that bias may be from the true one, if noise is within `standard_errors`."""
        if key in self.failures or self._refusals[key, label]:
            return math.nan
        # On such a path, the two values may lie on opposite sides of the mean.
        jump = 2 * self.references[label].height
        unseen = _UNSEEN_PATHS * standard_errors * jump
        gap = self.gaps[key, label]
        return standard_errors * math.hypot(gap.standard_error, unseen / gap.paths)

    def _simulate(self, chunk: int, keys: Collection[Key], count: int) -> _Chunk[Key]:
        """The first `count` paths of a chunk."""
        with_areas = any(self._steppers[key].uses_area for key in keys)
        noise = self._coupled.noise(chunk, with_areas)
        try:
            reference = self._values(self._reference, noise, count)
        except NotFiniteError as error:
            raise NotFiniteError(f"there is no reference to measure a bias from: {error}") from None
        trials: dict[Key, Values | CirlabError] = {}
        for key in keys:
            try:
                trials[key] = self._values(self._steppers[key], noise, count)
            except (NotFiniteError, PayoffError) as error:
                # A function may suit the model's paths, but not a scheme's negative rates.
                trials[key] = error.with_traceback(None)  # that would keep the chunk alive
        return _Chunk(reference, trials)

    def _values(self, stepper: PeriodStepper, noise: PeriodNoise, count: int) -> Values:
        x, factors = stepper.at_fixings(noise, count)
        return {
            label: payoff.sampled(x, factors, self._model, self._horizon)
            for label, payoff in self._payoffs.items()
        }

    def _add_reference(self, chunk: _Chunk[Key]) -> None:
        for label, reference in chunk.reference.items():
            self.references[label].add(reference)

    def _add_trials(self, chunk: _Chunk[Key]) -> None:
        for key, by_label in chunk.trials.items():
            if isinstance(by_label, CirlabError):
                self.failures.setdefault(key, by_label)
                continue
            for label, values in by_label.items():
                self.values[key, label].add(values)
                self.gaps[key, label].add(values - chunk.reference[label])
