"""A scheme's value of a payoff, from simulated paths."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats, aligned
from cirlab.base.errors import NotApplicableError, NotFiniteError
from cirlab.engine.layout import CHUNK_BLOCK_STEPS, LANES, rows_for
from cirlab.engine.tree_sum import Sums
from cirlab.payoffs.base import Paths, PathTerms, Payoff
from cirlab.payoffs.function import Function
from cirlab.quadrature import Estimate, missing
from cirlab.quadrature.case import Case
from cirlab.simulation.block import Block
from cirlab.simulation.design import Design, sample

# A larger sum could overflow when the chunks are added up.
_LARGEST_SUM = 1e290

# With fewer paths than this in a rare event, the sample's error is not near enough to normal.
_FEWEST_HITS = 100


class _Sample(Design):
    name = "expectation"


def sample_value(
    case: Case, payoff: Payoff, paths: int, seed: int, threads: int | None
) -> Estimate:
    """One value with its standard error, and with a note if that error may mislead."""
    schemes = {case.scheme.method: case.scheme}
    design = _Sample(case.model, schemes, case.horizon, (case.steps,), paths, seed)
    if reason := design.reasons[0][0]:
        raise NotApplicableError(f"{case.scheme.method} {reason}")
    sampler, paths = PayoffSampler(design, {"": payoff}, strict=True), design.paths
    # On one thread it is a small part of a larger job, which shows the progress itself.
    sums = sample(design, threads, title="" if threads == 1 else None, sampler=sampler).total()
    found = sampled(payoff, case, sums[""][0, 0], paths)
    if not (shape := payoff.shape(case.model, case.horizon)):
        return found
    if isinstance(payoff, Function) and np.isinf(payoff.values_or_nan(shape.edges[:1] ** 2)).any():
        return found._replace(note="the payoff is infinite at 0, so its sample may mislead")
    # An event that n paths meet gives a standard error of about √n times this.
    if found.error < math.sqrt(_FEWEST_HITS) * (one_path := shape.height / paths):
        note = "too few paths met the payoff's rare values to trust their standard error"
        # An event that no path met may still be worth 3 paths, at 95% confidence.
        return Estimate(found.value, found.error + 3 * one_path, note)
    return found


@dataclass
class _Run:
    """One scheme at one step size, with the payoffs that have a value there."""

    case: Case
    stepper: Any
    terms: dict[str, PathTerms | None] = field(default_factory=dict)


class PayoffSampler:
    """Call it with a chunk's number, to get each payoff's sums by scheme and step size.

    After a payoff's own sums comes a count of the chunks in which they were not finite. So a
    scheme that explodes marks its own cell, and the others carry on, unless `strict` is set.
    """

    def __init__(self, design: Design, payoffs: Mapping[str, Payoff], strict: bool = False) -> None:
        self.design, self.payoffs, self.strict = design, payoffs, strict
        self.runs: list[dict[int, _Run]] = [{} for _ in design.counts]
        schemes = list(design.schemes.items())
        for row, level in np.argwhere(design.applicable).tolist():
            (label, scheme), steps = schemes[row], design.counts[level]
            case = Case(design.model, scheme, design.horizon, steps)
            run = _Run(case, design.stepper(label, scheme, steps))
            for name, payoff in payoffs.items():
                if not payoff.why_not(scheme):
                    with self._marking():
                        run.terms[name] = payoff.path_terms(case)
            self.runs[level][row] = run

    def __call__(self, chunk: int) -> Sums:
        shape = self.design.applicable.shape
        sums = {name: np.zeros((*shape, p.sum_count + 1)) for name, p in self.payoffs.items()}
        for values in sums.values():
            values[..., -1] = 1
        with np.errstate(all="ignore"):
            for level, runs in enumerate(self.runs):
                for row, by_payoff in self._paths(chunk, level, dict(runs)).items():
                    for name, paths in by_payoff.items():
                        found = self.payoffs[name].sums(runs[row].case, paths)
                        if (np.abs(found) < _LARGEST_SUM).all():
                            sums[name][row, level] = [*found, 0]
        return sums

    def _marking(self) -> AbstractContextManager[None]:
        return nullcontext() if self.strict else suppress(NotFiniteError)

    def _paths(self, chunk: int, level: int, runs: dict[int, _Run]) -> dict[int, dict[str, Paths]]:
        """By scheme and payoff. A scheme whose values stop being finite is left out."""
        design, paths, steps = self.design, self.design.chunk_size(chunk), self.design.counts[level]
        dt, x0, width = design.horizon / steps, design.model.x0, rows_for(paths) * LANES
        normals = design.normals(chunk, steps)
        x, total = aligned(2, len(design.schemes), width)[:, :, :paths]
        x[:] = x0
        w, recorded = aligned(2, min(steps, CHUNK_BLOCK_STEPS) + 1, width)
        terms: dict[tuple[int, PathTerms | None], Floats] = defaultdict(lambda: np.zeros(1))
        for done in range(0, steps, CHUNK_BLOCK_STEPS):
            block = w[: min(CHUNK_BLOCK_STEPS, steps - done)]
            normals.fill(block, math.sqrt(dt))
            states = recorded[: len(block) + 1, :paths]
            for row in list(runs):
                run = runs.pop(row)
                states[0] = x[row]
                with self._marking():
                    run.stepper.step_and_record(x[row], block, recorded[1:], normals, done)
                    values = run.stepper.report(states)
                    total[row] += values[1:].sum(axis=0)
                    taken = Block(range(done, done + len(block)), block[:, :paths], states, values)
                    for function in filter(None, set(run.terms.values())):
                        terms[row, function] = function(terms[row, function], taken)
                    runs[row] = run

        found = {}
        for row, run in runs.items():
            final = run.stepper.report(x[row])
            area = dt * (total[row] + (x0 - final) / 2)
            found[row] = {name: Paths(final, area, terms[row, f]) for name, f in run.terms.items()}
        return found


def sampled(payoff: Payoff, case: Case, sums: Floats, paths: int) -> Estimate:
    """A payoff's value and its standard error, from its sums for one scheme and step size."""
    if reason := payoff.why_not(case.scheme):
        return missing(reason)
    with np.errstate(all="ignore"):
        found = payoff.from_means(case, sums[:-1] / paths, paths)
    if sums[-1] or not math.isfinite(found.value + found.error):
        return missing("its values overflow, or are not finite")
    return found
