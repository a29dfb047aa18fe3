"""The comparison in one process: the biases, the advice, and the simulation that confirms it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cirlab.advice.choice import Advice, choose
from cirlab.advice.cost import measure_cost
from cirlab.advice.dataset import dataset, fell_back
from cirlab.advice.design import (
    DEFAULT_QUANTITIES,
    DEFAULT_TOLERANCE,
    HALVING,
    METHODS,
    MONTE_CARLO,
    QUADRATURE,
    STANDARD_ERRORS,
    Comparison,
    Goal,
    check_labels,
    default_counts,
)
from cirlab.advice.paths import underlyings_of
from cirlab.advice.search import Search
from cirlab.base import checks
from cirlab.base.errors import CirlabError, warn
from cirlab.base.keywords import known_keywords
from cirlab.engine.tree_sum import Sums
from cirlab.model import CIR, require_model
from cirlab.payoffs.law import Law, noise_bound
from cirlab.payoffs.registry import PayoffLike, as_payoff
from cirlab.results.datasets import run
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import another_equation
from cirlab.schemes.registry import as_scheme, default_schemes, label_for
from cirlab.simulation.design import PAPER_SEED, Schemes, sample, step_counts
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
    sample_size = {"paths": paths, "seed": seed}
    return run(Comparison, _unless_all_fail, model, schemes, horizon, dt, threads, **sample_size)


def _unless_all_fail(design: Comparison, sums: Sums) -> xr.Dataset:
    """A scheme that fails is marked, but if nothing else is left, its own error is raised."""
    if all(values[design.applicable][:, -1].all() for values in sums.values()):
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
            the numbers of steps start from those and double.
        steady: A choice must also pass at every shorter step, and stay within twice the tolerance
            at neighbouring strikes. If false, a bias that is small by luck may win.
        method: "quadrature", or "monte_carlo" to sample every bias.
        paths: The paths that confirm the choice, or that sample the biases.
        seed: Decides those paths.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        The advice. It has `scheme`, `steps` and `dt`, which are None if nothing passes; the
        `answer` in words; a `table` of biases; and the dataset `data`, with their errors.
        Those two hold every candidate, and are computed on first use. Its method `simulate` runs
        what was advised.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.3, mu=0.04, sigma=0.12, x0=0.02)
        >>> advice = cirlab.advise(model, horizon=10, quantities=["bond_price"], tolerance=1e-3)
        >>> advice.scheme, advice.steps
        ('moment_exact', 8)
    """
    horizon = checks.positive("horizon", horizon)
    checks.one_of("method", method, METHODS)
    payoffs = checks.labelled("quantities", quantities, as_payoff, lambda payoff: payoff.kind)
    # A user's payoff remembers its exact value. A copy keeps that safe from later requests.
    payoffs = {label: replace(payoff) for label, payoff in payoffs.items()}
    check_labels(payoffs)
    schemes = default_schemes() if schemes is None else schemes
    chosen = checks.labelled("schemes", schemes, as_scheme, lambda scheme: scheme.method)
    if not isinstance(steady, bool | np.bool_):
        raise CirlabError(f"steady must be True or False, not {steady!r}")
    goal = Goal.of(checks.positive("tolerance", tolerance), payoffs, bool(steady))
    counts = default_counts(payoffs) if dt is None else step_counts(horizon, dt)
    design = Comparison(require_model(model), chosen, horizon, counts, paths, seed, payoffs=payoffs)
    goal.check(payoffs, model, horizon)
    for label, how in zip(chosen, design.inconsistencies, strict=True):
        if how:
            warn(another_equation(label, how))
    if design.warning:
        warn(design.warning)

    costs = measure_cost(design).data_vars
    labels = [label_for(label, scheme) for label, scheme in chosen.items()]
    if method == QUADRATURE:
        search = Search(design, goal, threads)
        data, complete = search.until_choice(costs["work"].values), search.whole
    else:
        data, complete = dataset(design, sample(design, threads).total()), None
    advice = choose(data.assign(costs), goal, labels=labels)
    confirmation = confirm(design, advice, threads)
    return replace(
        advice, confirmation=confirmation, complete=complete, underlyings=underlyings_of(payoffs)
    )


def confirm(design: Comparison, advice: Advice, threads: int | None = None) -> list[dict[str, Any]]:
    """For each quantity: the computed bias, the sampled one, and whether they agree.

    There is nothing to confirm without a choice, or if the choice was itself sampled. `agrees` is
    None if a sample cannot tell.
    """
    choice = advice.choice
    if choice is None or advice.known["sampled"].sel(scheme=choice.scheme):
        return []
    schemes = {choice.scheme: design.schemes[choice.scheme]}
    one = replace(design, schemes=schemes, counts=(choice.steps,), styles=())
    payoffs = {label: design.all_payoffs[label] for label in advice.goal.quantities}
    sums = sample(one, threads, title="confirmation", sampler=payoff_sampler(one, payoffs)).total()

    rows = []
    for label, payoff in payoffs.items():
        value, se, _ = sampled(payoff, one.case(0, 0), sums[label][0, 0], one.paths)
        computed, bias = choice.biases[label], value - advice.known[f"exact_{label}"].item()
        # A sample of a skewed law may underrate its own error, so the model's counts too.
        least = payoff.spread(one.model, one.horizon) / math.sqrt(one.paths)
        margin = STANDARD_ERRORS * max(se, least)
        if isinstance(payoff, Law):
            margin = 2 * noise_bound(one.paths)
        agrees = bool(abs(bias - computed["bias"]) <= margin + computed["error"])
        found = {"sampled_bias": bias, "standard_error": se, "paths": one.paths, "agrees": agrees}
        if advice.quantities[label].sampling_doubt:
            found["agrees"] = None
        was_sampled = fell_back(advice.known.sel(scheme=choice.scheme, dt=choice.dt), label)
        method = MONTE_CARLO if was_sampled else QUADRATURE
        rows.append({"quantity": label, "method": method, **computed, **found})
    return rows
