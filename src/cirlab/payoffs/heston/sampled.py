"""The mean and the variance of the log price, added up along simulated variance paths."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.payoffs.base import Case, PathTerms
from cirlab.payoffs.heston.affine import exact_steps_transform
from cirlab.payoffs.heston.log_step import LogStep
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.estimate import DIVERGES, Accuracy
from cirlab.quadrature.evaluation import Functional


def log_price_terms(case: Case, step: LogStep) -> PathTerms:
    """By path, the sums over a block of steps of the log price's mean and of its variance."""
    correction = _correction(case, step) if step.rule == "martingale" else None

    def terms(x: Floats, w: Floats, y: Floats) -> Floats:
        mean, variance = step.moments(x, w, y)
        if correction:
            mean -= correction(x)
        return np.array([mean.sum(axis=0), variance.sum(axis=0)])

    return terms


def _correction(case: Case, step: LogStep) -> Callable[[Floats], Floats]:
    """ln E[the price's growth | x], from a table that quadrature fills."""
    if case.scheme.draws_its_own:
        # For exact steps it is affine in x, so two starts give it all.
        models = (replace(case.model, x0=x) for x in (0.0, case.model.mu))
        central = (step._replace(rule="central", model=model) for model in models)
        low, high = (float(np.log(exact_steps_transform(s, 1, np.array(1.0)))) for s in central)
        if not math.isfinite(low + high):
            raise NotFiniteError(DIVERGES)
        return lambda x: low + (high - low) * x / case.model.mu

    chain = Chain(*case)
    # A grid that holds the second moment reaches every state that the paths will.
    square = Functional(np.square, Accuracy(1e-6 * float(case.model.second_moment(case.horizon))))
    grid = chain.solve([square])[1].grid
    transition = chain.on(grid)
    visits = transition.plain.row_times(transition.start(), case.steps)[1]
    if visits[~(step.correction(transition)[1] < 0.02)].sum() > 1e-6:
        raise NotFiniteError(DIVERGES)
    states = grid.split(max(1, 4000 // len(grid.nodes))).states
    table = step.correction(chain.on(grid, states=states))[0][:-1]
    reported = chain.stepper.report(states)
    # Where several states report one value, that value's own state stands for them.
    own = reported == states
    return lambda x: np.interp(x, states[own], table[own])
