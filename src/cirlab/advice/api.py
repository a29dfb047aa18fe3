"""The comparison in one process: the biases, the advice, and the simulation that confirms it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from cirlab.advice.choice import Advice, choose
from cirlab.advice.cost import measure_cost
from cirlab.advice.dataset import dataset
from cirlab.advice.design import (
    DEFAULT_QUANTITIES,
    DEFAULT_TOLERANCE,
    HALVING,
    METHODS,
    QUADRATURE,
    STANDARD_ERRORS,
    Comparison,
    Goal,
    check_labels,
    counts_for,
)
from cirlab.advice.paths import Underlying
from cirlab.advice.question import with_question
from cirlab.advice.sample_size import price_spreads
from cirlab.advice.search import Search
from cirlab.advice.sequential import SequentialSearch
from cirlab.base import checks
from cirlab.base.errors import warn
from cirlab.base.estimate import Estimate, Method
from cirlab.base.keywords import known_keywords
from cirlab.engine.tree_sum import Sums
from cirlab.model import CIR, require_model
from cirlab.payoffs.base import Payoff
from cirlab.payoffs.law import Law, noise_bound
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.results.datasets import run
from cirlab.schemes.adaptivity import NEEDS_EQUAL_STEPS
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import another_equation
from cirlab.schemes.registry import as_scheme, default_schemes, label_for
from cirlab.simulation.design import PAPER_SEED, Schemes, sample
from cirlab.valuation.sampling import payoff_sampler, sampled


@known_keywords("compare")
def compare(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 10**6,
    seed: int = PAPER_SEED,
    horizon: float = 1.0,
    dt: Sequence[float] | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Sampled biases of the mean, the variance, the bond price and the law.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("moment_exact")}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: Step sizes. By default, the horizon in 1, 2, 4, …, 256 steps.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset over (scheme, dt) with `mean_bias`, `variance_bias`, `bond_price_bias`,
        `law_distance`, `negative_fraction` and their standard errors, `NAME_se`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> schemes = {"milstein": cirlab.scheme("theta_milstein")}
        >>> data = cirlab.compare(model, schemes, paths=20_000, dt=[1, 0.5])
        >>> data["variance_bias"].shape
        (1, 2)
    """
    if dt is None:
        dt = [checks.positive("horizon", horizon) / count for count in HALVING]
    return run(
        Comparison,
        _dataset_unless_all_fail,
        model,
        schemes,
        horizon,
        dt,
        threads,
        paths=paths,
        seed=seed,
    )


def _dataset_unless_all_fail(design: Comparison, sums: Sums) -> xr.Dataset:
    """A scheme that fails is marked, but if nothing else is left, its own error is raised."""
    # Sums are by scheme, step size and term, and the last term counts the chunks that failed.
    failures = [payoff_sums[design.applicable][:, -1] for payoff_sums in sums.values()]
    if all(counts.all() for counts in failures):
        # On the same paths, a strict sampler raises the error that was only marked.
        sample(design, sampler=design.sampler(strict=True))
    return dataset(design, sums)


@known_keywords("advise")
def advise(
    model: CIR,
    *,
    horizon: float = 1.0,
    quantities: PayoffLike | Sequence[PayoffLike] | Mapping[str, PayoffLike] = DEFAULT_QUANTITIES,
    tolerance: float = DEFAULT_TOLERANCE,
    schemes: Sequence[Scheme | str] | Mapping[str, Scheme | str] | None = None,
    dt: Sequence[float] | None = None,
    steady: bool = True,
    method: str = QUADRATURE,
    paths: int = 10**6,
    seed: int = PAPER_SEED,
    threads: int | None = None,
) -> Advice:
    """Find the cheapest scheme and step whose biases are all within a tolerance.

    Args:
        model: A `CIR`.
        horizon: The final time, and the expiry of an option.
        quantities: Payoffs, their names, or functions of x; in a list, or by label.
        tolerance: The largest bias, as a share of the exact value. A payoff's `within` replaces it.
        schemes: Schemes or their names; in a list, or by label. By default, all the built-in ones.
        dt: Step sizes. By default, the horizon in 1, 2, 4, …, 256 steps. If a payoff has fixings,
            the numbers of steps start from those and double. If it lists their times, each period
            is cut into equal steps no longer than the size.
        steady: A choice must also pass at every shorter step, and stay within twice the tolerance
            at neighbouring strikes. If false, a bias that is small by luck may win.
        method: "quadrature", or "monte_carlo" to sample every bias. A payoff with no formula, such
            as an arithmetic Asian, is always sampled.
        paths: The paths that confirm the choice, or the most that sample a bias.
        seed: Decides those paths.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        The advice. It has `scheme`, `steps` and `dt`, which are None if nothing passes; the
        `answer` in words; a `table` of biases; and the dataset `data`, with their errors.
        Those two hold every candidate, and are computed on first use. Its method `simulate` runs
        what was advised, and `sample_size` is the paths that a price then needs. With one scheme
        and one step, `verdict` is "yes", "no" or "undecided".

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.3, mu=0.04, sigma=0.12, x0=0.02)
        >>> advice = cirlab.advise(model, horizon=10, quantities=["bond_price"], tolerance=1e-3)
        >>> advice.scheme, advice.steps
        ('moment_exact', 8)
    """
    horizon = checks.positive("horizon", horizon)
    checks.one_of("method", method, METHODS)
    payoffs = _labelled_payoffs(quantities)
    if schemes is None:
        schemes = default_schemes()
    by_label = checks.labelled("schemes", schemes, as_scheme, lambda scheme: scheme.method)
    steady = checks.flag("steady", steady)
    goal = Goal.of(checks.positive("tolerance", tolerance), payoffs, steady=steady)
    counts = counts_for(payoffs, horizon, dt)
    design = Comparison(
        model=require_model(model),
        schemes=by_label,
        horizon=horizon,
        counts=counts,
        paths=paths,
        seed=seed,
        payoffs=payoffs,
    )
    goal.check(payoffs, model, horizon)
    _warn_of_lasting_biases(design)
    # Unlike a scheme that this model rules out, it could never be advised, so the user must hear.
    for label, scheme in by_label.items():
        if scheme.is_adaptive:
            warn(f"{label} is left out: it {NEEDS_EQUAL_STEPS}")

    costs = measure_cost(design).data_vars
    labels = [label_for(label, scheme) for label, scheme in by_label.items()]
    if method == QUADRATURE:
        search = Search(design, goal, threads)
        biases = search.until_choice(costs["work"].values)
        complete = search.whole
    else:
        biases = sampled_biases(design, goal, sample(design, threads).total(), threads)
        complete = None
    advice = choose(with_question(biases.assign(costs), design, goal), goal, labels=labels)
    return replace(
        advice,
        confirmation=confirm(design, advice, threads),
        spreads=price_spreads(design, goal.quantities, advice.choice, threads),
        complete=complete,
        underlyings={label: Underlying.of(each, model, horizon) for label, each in payoffs.items()},
    )


def sampled_biases(design: Comparison, goal: Goal, sums: Sums, threads: int | None) -> xr.Dataset:
    """Every bias by sampling: from the design's `sums`, or from coupled paths where it must be."""
    coupled = SequentialSearch(design, goal, sampled_rows=[True] * len(design.schemes))
    coupled.run(threads, meets_the_rest=lambda place: False)
    return coupled.added_to(dataset(design, sums))


def _labelled_payoffs(
    quantities: PayoffLike | Sequence[PayoffLike] | Mapping[str, PayoffLike],
) -> dict[str, Payoff]:
    payoffs = checks.labelled("quantities", quantities, as_payoff, lambda payoff: payoff.kind)
    # A user's payoff remembers its exact value. A copy keeps that safe from later requests.
    copies = {label: replace(payoff) for label, payoff in payoffs.items()}
    check_labels(copies)
    return copies


def _warn_of_lasting_biases(design: Comparison) -> None:
    """Warn of each scheme whose bias will not tend to zero with its step."""
    for label, inconsistency in zip(design.schemes, design.inconsistencies, strict=True):
        if inconsistency:
            warn(another_equation(label, inconsistency))
    if design.warning:
        warn(design.warning)


def confirm(design: Comparison, advice: Advice, threads: int | None = None) -> list[dict[str, Any]]:
    """For each quantity: the computed bias, the sampled one, and whether they agree.

    There is nothing to confirm without a choice, or in a bias that was itself sampled. `agrees` is
    None if a sample cannot tell.
    """
    choice = advice.choice
    labels = [label for label in advice.goal.quantities if label not in design.coupled]
    if choice is None or not labels or advice.known["sampled"].sel(scheme=choice.scheme):
        return []
    schemes = {choice.scheme: design.schemes[choice.scheme]}
    equal_steps = checks.step_count(design.horizon, choice.dt)
    only_choice = replace(design, schemes=schemes, counts=(equal_steps,), styles=())
    payoffs = {label: design.all_payoffs[label] for label in labels}
    sampler = payoff_sampler(only_choice, payoffs)
    sums = sample(only_choice, threads, title="confirmation", sampler=sampler).total()
    case = only_choice.case(row=0, level=0)
    cell = advice.known.sel(scheme=choice.scheme, dt=choice.dt)

    rows = []
    for label, payoff in payoffs.items():
        check = sampled(payoff, case, sums[label][0, 0], design.paths)
        sampled_bias = check.value - advice.known[f"exact_{label}"].item()
        quantity = advice.quantities[label]
        method = Method.MONTE_CARLO if quantity.is_sampled(cell) else Method.QUADRATURE
        first = Estimate(choice.biases[label]["bias"], choice.biases[label]["error"], method=method)
        margin = _sampling_margin(design, payoff, check.error) + first.margin(STANDARD_ERRORS)
        agrees = bool(abs(sampled_bias - first.value) <= margin)
        row = {
            "quantity": label,
            "method": str(method),
            "bias": first.value,
            "error": first.error,
            "sampled_bias": sampled_bias,
            "standard_error": check.error,
            "paths": design.paths,
            "agrees": None if quantity.sampling_doubt else agrees,
        }
        rows.append(row)
    return rows


def _sampling_margin(design: Comparison, payoff: Payoff, standard_error: float) -> float:
    """How far a sampled value may be from the true one."""
    if isinstance(payoff, Law):
        return 2 * noise_bound(design.paths)
    # A sample of a skewed law may underrate its own error, so the model's counts too.
    model_error = payoff.spread(design.model, design.horizon) / math.sqrt(design.paths)
    return STANDARD_ERRORS * max(standard_error, model_error)
