"""What one path costs, for each scheme and step size.

A choice that followed the clock would change from run to run. So schemes are ranked by `work`: the
steps times the cost of one, which the benchmarks check. That is the scheme's `relative_cost`, plus
the log step's if there is a price, and the integral's if that is drawn. The clock only turns work
into seconds, and places a user's scheme, to the nearest power of two.
"""

import math
import platform

import numpy as np
import xarray as xr

from cirlab.advice.design import Comparison
from cirlab.base.arrays import Floats
from cirlab.base.units import NUMBER, SECONDS
from cirlab.engine.gamma_series import drawn_terms
from cirlab.engine.integrals import ENOUGH_DEGREES
from cirlab.model import CIR
from cirlab.results.datasets import estimate, frame, variable
from cirlab.schemes.base import Scheme, states_its_cost
from cirlab.simulation.timing import ROUNDS, step_cost, time_the_unit

#: What each rule for the log price adds to a step, in steps of θ-Milstein.
LOG_STEP_COST = {"left_point": 1, "bridge": 1, "central": 1, "martingale": 3, "exact": 1}

# What ∫X dt adds to an exact step: for the rest of its series, and for each term that is drawn.
_REST_COST = 2
_TERM_COST = 4
# With fewer than `ENOUGH_DEGREES`, a term also needs a logarithm and an exponential.
_JUMP_TERM_COST = 6


def measure_cost(design: Comparison) -> xr.Dataset:
    """`work` in steps of θ-Milstein, and `cost` in seconds on this machine, for one path."""
    timings = time_the_unit()
    unit_seconds = float(np.median(timings))
    # For normal noise, the median's standard error is 1.86 median deviations over √n.
    unit_error = 1.86 * np.median(np.abs(timings - unit_seconds)) / math.sqrt(ROUNDS)

    step_costs = []
    for row, scheme in enumerate(design.schemes.values()):
        cost = step_cost(scheme, design.model, design.horizon, design.applicable_counts(row))
        step_costs.append(cost + _log_step_cost(design, scheme))
    work = _work(design, step_costs)

    cost_meaning = "processor seconds per path: work times the time of a step of θ-Milstein"
    work_meaning = "cost of a path, in steps of θ-Milstein"
    seconds = work * unit_seconds
    errors = work * unit_error
    variables = estimate("cost", "scheme dt", seconds, errors, cost_meaning, SECONDS)
    variables["work"] = variable("scheme dt", work, work_meaning, NUMBER)
    coordinates = frame(design, "cost of a path", host=platform.node())[["scheme", "dt"]]
    coordinates.attrs.pop("warning", None)  # it is about the biases, whose own dataset gives it
    return coordinates.assign(variables)


def stated_work(design: Comparison) -> Floats:
    """`work` as far as it needs no clock. It is NaN for a user's scheme that states no cost."""
    step_costs = []
    for scheme in design.schemes.values():
        cost = scheme.simplest_on(design.model).relative_cost + _log_step_cost(design, scheme)
        step_costs.append(cost if states_its_cost(scheme) else math.nan)
    return _work(design, step_costs)


def integral_cost(model: CIR, dt: float) -> float:
    """What it adds to an exact step to draw ∫X dt, in steps of θ-Milstein."""
    term_cost = _TERM_COST if model.delta >= ENOUGH_DEGREES else _JUMP_TERM_COST
    return _REST_COST + term_cost * drawn_terms(model, dt)


def _work(design: Comparison, step_costs: list[float]) -> Floats:
    """By scheme and step size. `step_costs` are by scheme, and leave out the integral."""
    costs = np.outer(step_costs, np.ones(len(design.counts)))
    for row, scheme in enumerate(design.schemes.values()):
        if any(payoff.takes_integral(scheme, design.model) for payoff in design.payoffs.values()):
            costs[row] += [integral_cost(design.model, dt) for dt in design.dts]
    return np.where(design.applicable, costs * design.path_steps, np.nan)


def _log_step_cost(design: Comparison, scheme: Scheme) -> float:
    """The dearest log step that the payoffs take beside `scheme`, or 0 if they take none."""
    rules = (asset.rule_for(scheme, design.model) for asset in design.assets)
    return max((LOG_STEP_COST.get(rule, 0) for rule in rules), default=0)
