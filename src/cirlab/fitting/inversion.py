"""Intervals for α, μ and δ that invert a simulated test, as a grid bootstrap does.

In a short series, a t statistic is far from normal, and its law depends on the truth. So each value
of a parameter is judged against series that are simulated with that value. A value of any of the
three is a linear constraint on the regression's speed, inflow and variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.fitting.regression import LEAST_DELTA, Regression, Speeds, psi, regress
from cirlab.model import CIR

SEED = 0

#: The chance that a test rejects the truth.
LEVEL = 0.05

#: The series that are simulated for each node.
SERIES = 1000

#: A longer series is simulated with a number of steps in this range.
FEWEST_STEPS = 40
MOST_STEPS = 200

#: The values of a parameter at which series are simulated. Between them we interpolate.
NODES = 7

# The nodes cover the values whose t statistic is within this of 0.
_REACH = 4.0

# A value this many times the estimate stands for infinity, and its inverse for 0.
_FAR = 1e6


@dataclass(frozen=True)
class Estimates:
    """A regression's speed, inflow and variance, along the last axis of `values`.

    Their errors are `loadings` times three independent standard normals.
    """

    values: Floats
    loadings: Floats

    @classmethod
    def of(cls, line: Regression, alpha: Floats | float, inflow: Floats | float) -> "Estimates":
        """From a regression that guessed this `alpha` and this `inflow`."""
        # The variance is measured against the weights, and so it moves with the line.
        # `by_inflow` and `by_speed` say how fast.
        by_inflow = -line.variance * line.weight / (2 * line.count)
        by_speed = -2 * by_inflow * line.centre
        correction = by_speed * (line.speed - alpha) + by_inflow * (line.inflow - inflow)
        values = np.stack([line.speed, line.inflow, line.variance + correction], axis=-1)

        height_error = np.sqrt(line.variance / line.weight)
        slope_error = np.sqrt(line.variance / line.spread)
        loadings = np.zeros((*values.shape, 3))
        loadings[..., 0, 0] = slope_error
        loadings[..., 1, 0] = slope_error * line.centre
        loadings[..., 2, 0] = slope_error * (by_speed + by_inflow * line.centre)
        loadings[..., 1, 1] = height_error
        loadings[..., 2, 1] = height_error * by_inflow
        loadings[..., 2, 2] = line.variance * math.sqrt(2 / (line.count - 2))
        return cls(values, loadings)


@dataclass(frozen=True)
class Constraint:
    """The hypothesis that the speed, inflow and variance, times `factors`, add up to `total`."""

    factors: Floats
    total: Floats

    @classmethod
    def on(cls, name: str, values: Floats) -> "Constraint":
        """That the speed (for "alpha"), μ or δ has each of these values."""
        zero = np.zeros_like(values)
        one = np.ones_like(values)
        factors = {
            "alpha": [one, zero, zero],
            "mu": [-values, one, zero],
            "delta": [zero, one, -values / 4],
        }
        total = values if name == "alpha" else zero
        return cls(np.stack(factors[name], axis=-1), total)

    def statistic(self, estimates: Estimates) -> Floats:
        """The t statistic. It is positive if the data favour a higher value."""
        excess = (self.factors * estimates.values).sum(axis=-1) - self.total
        result: Floats = excess / np.linalg.norm(self._loadings(estimates), axis=-1)
        return result

    def impose(self, estimates: Estimates) -> Floats:
        """The likeliest speed, inflow and variance that obey the constraint."""
        loadings = self._loadings(estimates)
        direction = loadings / np.linalg.norm(loadings, axis=-1, keepdims=True)
        normals = direction * self.statistic(estimates)[..., None]
        result: Floats = estimates.values - normals @ estimates.loadings.T
        return result

    def _loadings(self, estimates: Estimates) -> Floats:
        """How the error of the constraint's sum depends on the three normals."""
        result: Floats = np.einsum("...i,...ij->...j", self.factors, estimates.loadings)
        return result


@dataclass(frozen=True)
class Models:
    """One model for each node, as columns. Unlike a `CIR`, it may have α = 0."""

    alpha: Floats
    inflow: Floats
    variance: Floats

    def simulate(self, start: float, dts: Floats) -> Floats:
        """Exact series, by time, node and series."""
        generator = np.random.default_rng(SEED)
        delta = 4 * self.inflow / self.variance
        rates = np.full((len(dts) + 1, len(self.alpha), SERIES), start)
        for index, dt in enumerate(dts):
            scale = self.variance * psi(self.alpha, dt) / 4
            noncentrality = rates[index] * (np.exp(-self.alpha * dt) / scale)
            rates[index + 1] = scale * generator.noncentral_chisquare(delta, noncentrality)
        return rates


class Inversion:
    """The tests of one series, whose maximum-likelihood fit is `model`."""

    def __init__(self, rates: Floats, dts: Floats, model: CIR) -> None:
        inflow = model.alpha * model.mu
        line = regress(rates[:-1], rates[1:], dts, model.alpha, inflow)
        self._model = model
        self._start = float(rates[0])
        self._dts = thinned(dts, model.alpha)
        self._speeds = Speeds(dts, model.alpha)
        # The regression gives the errors. Its estimates only stand in for the likelihood's in the
        # simulated series, which are too many to fit exactly.
        self._estimates = Estimates(
            values=np.array([model.alpha, inflow, model.sigma**2]),
            loadings=Estimates.of(line, model.alpha, inflow).loadings,
        )

    def interval(self, name: str, log_error: float) -> tuple[float, float]:
        """The least interval that holds every value that the test accepts. The estimate is one.

        `log_error`, the standard error of the estimate's logarithm, only spaces the values tried.
        """
        values = _candidates(getattr(self._model, name), log_error)
        # A constraint on α is one on the regression's speed.
        tested = values * self._speeds.factor(values) if name == "alpha" else values
        observed = Constraint.on(name, tested).statistic(self._estimates)

        # Nodes are evenly spaced in the statistic, which need not be monotone.
        changes = np.abs(np.diff(observed.clip(-_REACH, _REACH)))
        distance = np.append(0, changes.cumsum())
        node_distances = distance[-1] * np.linspace(1e-3, 1 - 1e-3, NODES)
        nodes = np.searchsorted(distance, node_distances)
        models = self._nearest_models(name, values[nodes], tested[nodes])
        low, high = self._critical_values(name, values[nodes], models)

        above_low = observed - np.interp(distance, distance[nodes], low)
        below_high = np.interp(distance, distance[nodes], high) - observed
        return accepted_range(values, np.minimum(above_low, below_high))

    def _nearest_models(self, name: str, values: Floats, tested: Floats) -> Models:
        """For each value, the model that has it and is otherwise closest to the data.

        `tested` are the `values` for `Constraint.on`: each α is turned into a speed.
        """
        nearest = Constraint.on(name, tested).impose(self._estimates)
        line_speed, line_inflow, line_variance = nearest.T
        alpha = values if name == "alpha" else self._speeds.alpha(line_speed)
        factor = self._speeds.factor(alpha)
        # Far from the estimate, the linear constraint may ask for a negative variance.
        variance = np.maximum(line_variance, self._model.sigma**2 / 4) / factor
        if name == "alpha":
            inflow = line_inflow / factor
        elif name == "mu":
            inflow = alpha * values
        else:
            inflow = values * variance / 4
        inflow = np.maximum(inflow, LEAST_DELTA * variance / 4)
        return Models(alpha[:, None], inflow[:, None], variance[:, None])

    def _critical_values(self, name: str, values: Floats, models: Models) -> Floats:
        """The low and the high critical value of each node, from series of its own model."""
        rates = models.simulate(self._start, self._dts)
        dts = self._dts[:, None, None]
        line = regress(rates[:-1], rates[1:], dts, models.alpha, models.inflow)
        estimates = Estimates.of(line, models.alpha, models.inflow)
        # A model's δ is at least `LEAST_DELTA`, so it may be above the value that was asked for.
        truths = 4 * models.inflow / models.variance if name == "delta" else values[:, None]
        statistics = Constraint.on(name, truths).statistic(estimates)
        by_node = map(critical_values, statistics, line.speed)
        return np.transpose(list(by_node))


def critical_values(statistics: Floats, speeds: Floats) -> tuple[float, float]:
    """Two values that reject 5% of the simulated series that have a positive speed.

    `fit` would refuse the others. Near α = 0 the statistic's law lies almost wholly on one side of
    0, and equal tails would leave a tiny interval, or none. So a statistic between −1 and 1 always
    passes, and the far tail takes the rest of the 5%.
    """
    if np.median(statistics) < 0:
        low, high = critical_values(-statistics, speeds)
        return -high, -low
    fitted = statistics[speeds > 0]
    low = min(float(np.quantile(statistics, LEVEL / 2)), -1.0)
    low_tail = min(float((fitted < low).mean()), LEVEL / 2)
    high = float(np.quantile(fitted, 1 - LEVEL + low_tail))
    return low, max(high, 1.0)


def thinned(dts: Floats, alpha: float) -> Floats:
    """Fewer steps over the same span, since the span is what shapes a statistic's law.

    Steps longer than 1/α would lose information, so a fast rate gets more of them.
    """
    count = int(np.clip(alpha * dts.sum(), FEWEST_STEPS, MOST_STEPS))
    starts = np.linspace(0, len(dts), min(len(dts), count), endpoint=False)
    return np.add.reduceat(dts, starts.astype(int))


def _candidates(estimate: float, log_error: float) -> Floats:
    """Rising values. The middle one is the estimate, and near it they lie closest together."""
    unit = min(log_error, 1)
    reach = math.asinh(math.log(_FAR) / unit)
    log_ratios = unit * np.sinh(np.linspace(-reach, reach, 201))
    result: Floats = estimate * np.exp(log_ratios)
    return result


def accepted_range(values: Floats, margins: Floats) -> tuple[float, float]:
    """From the first value that passes the test to the last, so that any holes are filled.

    A value passes if its margin is not negative. The first stands for 0, and the last for infinity.
    """

    def crossing(outside: int, inside: int) -> float:
        return float(np.interp(0, margins[[outside, inside]], values[[outside, inside]]))

    first, last = np.flatnonzero(margins >= 0)[[0, -1]]
    lower = 0.0 if first == 0 else crossing(first - 1, first)
    upper = math.inf if last == len(values) - 1 else crossing(last + 1, last)
    return lower, upper
