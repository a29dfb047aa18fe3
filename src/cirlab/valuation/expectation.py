"""A scheme's value of a payoff: by quadrature where it can be had, and else by sampling."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats, aligned
from cirlab.base.errors import NotApplicableError, NotFiniteError, warn
from cirlab.base.keywords import known_keywords
from cirlab.engine.layout import CHUNK_BLOCK_STEPS, LANES, rows_for
from cirlab.engine.tree_sum import Sums
from cirlab.model import CIR, require_model
from cirlab.payoffs.base import Paths, PathTerms, Payoff
from cirlab.payoffs.function import Function
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.quadrature import Accuracy, BlindError, Estimate, missing
from cirlab.quadrature.case import Case
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.block import Block
from cirlab.simulation.design import Design, sample
from cirlab.valuation.noise_free import needs_sampling, noise_free_value

# A larger sum could overflow when the chunks are added up.
_LARGEST_SUM = 1e290

SAMPLED = "monte_carlo"
#: A value's note holds these words if the quadrature gave way to a sample.
FELL_BACK = "so it was sampled"

# The check of a user's function takes at most so many paths, and so many steps in all. It allows
# enough standard errors that a whole table of candidates raises no false alarm.
_CHECK_PATHS, _CHECK_STEPS, _CHECK_ERRORS = 2**16, 2**22, 6
# With fewer paths than this in a rare event, the sample's error is not near enough to normal.
_FEWEST_HITS = 100


@dataclass(frozen=True)
class Expectation:
    """A scheme's `value` of a payoff, beside the model's `exact` one.

    `method` is "quadrature", "exact law" or "monte_carlo". `error` estimates the largest distance
    of `value` from the scheme's true value; for "monte_carlo" it is one standard error. If the
    accuracy was not reached, `converged` is false and `note` says why.
    """

    value: float
    error: float
    exact: float
    method: str
    converged: bool
    note: str = ""

    @property
    def bias(self) -> float:
        """`value` minus `exact`."""
        return self.value - self.exact


class _Sample(Design):
    name = "expectation"


@known_keywords("expectation")
def expectation(
    model: CIR,
    scheme: Scheme | str,
    payoff: PayoffLike,
    *,
    horizon: float = 1.0,
    steps: int | None = None,
    dt: float | None = None,
    accuracy: float | None = None,
    paths: int = 10**6,
    seed: int = 0,
) -> Expectation:
    """The expectation of a payoff under a scheme, by quadrature.

    Args:
        model: A `CIR`.
        scheme: A scheme, or the name of a built-in one.
        payoff: One from `cirlab.payoff`; a name such as "mean", "second_moment" or "bond_price";
            or a function of an array of values at the horizon.
        horizon: The final time.
        steps: The number of steps.
        dt: Their size, in place of `steps`.
        accuracy: The largest error wanted. By default it is a small share of the exact value:
            10⁻¹⁰ for smooth payoffs, 10⁻⁸ for options, swaps and functions, and 10⁻⁴ for options
            on Heston's asset.
        paths: Used only if the value must be sampled: where the quadrature cannot see enough, or
            for a scheme of your own that draws its own numbers.
        seed: The seed of that sample.

    Returns:
        An object with `value`, `error`, `exact`, `bias`, `method`, `converged` and `note`. It
        warns if an `accuracy` that you gave was not reached, if the quadrature gave way to a
        sample, if a sample has no finite variance, or if there is no finite value. `note` also
        says if the scheme solves another equation.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.3, mu=0.04, sigma=0.12, x0=0.02)
        >>> result = cirlab.expectation(model, "moment_exact", "bond_price", horizon=10, steps=10)
        >>> print(f"{result.bias:.5e}", result.error < 1e-10)
        3.76600e-04 True
    """
    horizon = checks.positive("horizon", horizon)
    case = Case(require_model(model), as_scheme(scheme), horizon, checks.steps(horizon, steps, dt))
    payoff = as_payoff(payoff)
    payoff.check_steps(horizon, case.steps)
    case.scheme.check(model, horizon / case.steps)
    if reason := payoff.why_not(case.scheme):
        raise NotApplicableError(f"{case.scheme.method}: {reason}")
    wanted = None if accuracy is None else checks.positive("accuracy", accuracy)
    exact = payoff.exact(model, horizon)
    if warning := payoff.warning(case.scheme, model):
        warn(f"{case.scheme.method}: {warning}")

    target = Accuracy(wanted or payoff.precision * payoff.accuracy_scale(model, horizon))
    if not wanted and payoff.shape(model, horizon):
        # A scheme's chance of a rare event may be far above the model's, which may be zero.
        target = target._replace(share=payoff.precision, exact=exact)
    found, method = best_value(case, payoff, target, paths, seed)

    doubt = payoff.sampling_doubt(model, horizon) if method == SAMPLED else None
    note = "; ".join(filter(None, (found.note, doubt)))
    if not note and found.error > (wanted or math.inf):
        limit = "the sample's standard error" if method == SAMPLED else "rounding allows"
        note = f"the accuracy asked for is finer than {limit}"
    fell_back = method == SAMPLED and not needs_sampling(case.scheme)
    if note and (wanted or fell_back or doubt or math.isnan(found.value)):
        warn(f"{case.scheme.method}: {note} (error {found.error:.2g})")
    converged = not note
    if method == SAMPLED:
        note = note or f"the scheme draws its own numbers, so it was sampled on {paths:,} paths"
    if how := inconsistency(case.scheme, model):
        note = "; ".join(filter(None, (note, f"the scheme solves another equation: {how}")))
    return Expectation(found.value, found.error, exact, method, converged, note)


def best_value(
    case: Case,
    payoff: Payoff,
    accuracy: Accuracy,
    paths: int,
    seed: int,
    threads: int | None = None,
) -> tuple[Estimate, str]:
    """A value and its method: without sampling if that can be trusted, and else from `paths`."""
    if needs_sampling(case.scheme):
        return _sample(case, payoff, paths, seed, threads), SAMPLED
    try:
        found = noise_free_value(case, payoff, accuracy)
        if case.scheme.has_exact_law:
            return found, "exact law"
        if isinstance(payoff, Function):
            _cross_check(case, payoff, found)
        return found, "quadrature"
    except BlindError as cause:
        found = _sample(case, payoff, paths, seed, threads)
        notes = (f"{cause}, {FELL_BACK} on {paths:,} paths", found.note)
        return found._replace(note="; ".join(filter(None, notes))), SAMPLED


def _cross_check(case: Case, payoff: Payoff, found: Estimate) -> None:
    """A user's function may hold anything, so a small simulation must agree with the quadrature."""
    paths = min(_CHECK_PATHS, _CHECK_STEPS // case.steps)
    if paths < checks.LEAST_PATHS or math.isnan(found.value):
        return
    try:
        value, error, _ = _sample(case, payoff, paths, seed=0, threads=1)
    except NotApplicableError:
        return  # the paths would explode
    error = max(error, payoff.spread(case.model, case.horizon) / math.sqrt(paths))
    if abs(value - found.value) > _CHECK_ERRORS * error + found.error:
        raise BlindError(f"a simulation contradicts the quadrature's value of {found.value:.6g}")


def _sample(case: Case, payoff: Payoff, paths: int, seed: int, threads: int | None) -> Estimate:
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
