"""What is summed over simulated paths to value payoffs, at one step size."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.base.errors import NotFiniteError
from cirlab.engine.layout import CHUNK_BLOCK_STEPS, LANES, rows_for
from cirlab.engine.paths import PathStepper
from cirlab.engine.tree_sum import Sums
from cirlab.payoffs.base import Paths, PathTerms, Payoff
from cirlab.quadrature.case import Case
from cirlab.simulation.design import Design
from cirlab.simulation.discount import discount_factor
from cirlab.simulation.driver import Driver, Observer
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun, scheme_runs

# A larger sum could overflow when the chunks are added up.
_LARGEST_SUM = 1e290


@dataclass(frozen=True)
class _Valuation:
    """A run's case, and the path terms of each payoff that has a value there, by label.

    If one of them takes the integral from its own law, `integrating` steps the run.
    """

    case: Case
    terms: dict[str, PathTerms | None]
    integrating: PathStepper | None


class PayoffLevel:
    """The payoffs of a design at one number of steps. Each such level has paths of its own.

    If `strict`, a value that is not finite raises an error. Otherwise it marks its scheme's sums.
    """

    def __init__(
        self, design: Design, steps: int, payoffs: Mapping[str, Payoff], strict: bool
    ) -> None:
        self.design = design
        self.payoffs = payoffs
        self.strict = strict
        runs = scheme_runs(design, only_count=steps)
        self.valuations = {run: self._valuation(run, steps) for run in runs}
        self._driver = Driver(design, runs, counts=[steps], whole_chunk=True, stream=(steps,))

    def sums_over(self, chunk: int) -> Sums:
        """By payoff and scheme: the payoff's own sums, and then 1 if it has none, or else 0."""
        observer = PayoffObserver(self, self.design.chunk_size(chunk))
        with np.errstate(all="ignore"):  # an overflow shows in the sums
            return self._driver.sums_over(chunk, observer)

    def _valuation(self, run: SchemeRun, steps: int) -> _Valuation:
        scheme = self.design.schemes[run.stepper.label]
        case = Case(self.design.model, scheme, self.design.horizon, steps)
        terms = {}
        for label, payoff in self.payoffs.items():
            if payoff.why_not(case):
                continue
            try:
                terms[label] = payoff.path_terms(case)
            except NotFiniteError:
                if self.strict:
                    raise
        integrating = None
        if any(self.payoffs[label].takes_integral(scheme, case.model) for label in terms):
            discount = discount_factor(scheme, [case.dt])
            integrating = PathStepper(run.stepper.label, scheme, case.model, [case.dt], discount)
        return _Valuation(case, terms, integrating)


class PayoffObserver(Observer):
    """Follows each of a chunk's `paths`, and sums the payoffs of a `level` at the horizon."""

    def __init__(self, level: PayoffLevel, paths: int) -> None:
        self._level = level
        self._failed: set[SchemeRun] = set()
        self._buffer = aligned(CHUNK_BLOCK_STEPS + 1, rows_for(paths) * LANES)
        # By run and path: ∫X dt so far, and the sums of the path terms.
        self._areas = {run: aligned(paths) for run in level.valuations}
        self._term_sums: dict[SchemeRun, dict[PathTerms | None, Floats]] = {}
        for run, valuation in level.valuations.items():
            # Payoffs with the same terms, such as two strikes, share their sums.
            self._term_sums[run] = dict.fromkeys(valuation.terms.values(), np.zeros(1))

        self._sums: Sums = {}
        for label, payoff in level.payoffs.items():
            self._sums[label] = np.zeros((len(level.design.schemes), payoff.sum_count + 1))
            self._sums[label][:, -1] = 1

    def step(self, paths: SchemePaths) -> None:
        if paths.run in self._failed:
            return
        term_sums = self._term_sums[paths.run]
        valuation = self._level.valuations[paths.run]
        try:
            if valuation.integrating:
                block = paths.step_and_integrate(valuation.integrating, self._buffer)
            else:
                block = paths.step_and_record(self._buffer)
            self._areas[paths.run] += block.area(valuation.case.dt)
            for terms, so_far in term_sums.items():
                if terms is not None:
                    term_sums[terms] = terms(so_far, block)
        except NotFiniteError:
            if self._level.strict:
                raise
            self._failed.add(paths.run)

    def observe(self, paths: SchemePaths) -> None:
        run = paths.run
        if run in self._failed:
            return
        valuation = self._level.valuations[run]
        case = valuation.case
        final = paths.values[0, : paths.count]
        for label, terms in valuation.terms.items():
            seen = Paths(final, self._areas[run], self._term_sums[run][terms])
            sums = self._level.payoffs[label].sums(case, seen)
            if (np.abs(sums) < _LARGEST_SUM).all():
                self._sums[label][run.row] = [*sums, 0]

    def sums(self) -> Sums:
        return self._sums
