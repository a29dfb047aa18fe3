"""Experiments 3 and 4: the first two moments over time, sampled and by quadrature."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER, OF_X, OF_X_SQUARED, YEARS
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.moments.simulation import Moments
from cirlab.model import CIR
from cirlab.quadrature import MOST_STEPS, Accuracy, Functional
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.long_run import LongRun
from cirlab.results.convergence import standard_error
from cirlab.results.datasets import computed, estimate, frame, run, variable, with_disagreement
from cirlab.simulation.design import PAPER_SEED, Schemes
from cirlab.valuation.noise_free import needs_sampling

Variables = dict[str, xr.Variable]

BY_TIME = "scheme time"


class Moment(NamedTuple):
    """E[X^power]. `name` is that of its variable in a dataset."""

    name: str
    power: int
    units: str

    @property
    def words(self) -> str:
        """Its name in a sentence."""
        return self.name.replace("_", " ")

    def exact(self, model: CIR, times: Floats) -> Floats:
        """The model's own value at these times."""
        return model.mean(times) if self.power == 1 else model.second_moment(times)

    def long_run(self, model: CIR) -> float:
        """The model's own value in the long run."""
        return model.mu if self.power == 1 else model.long_run_second_moment


FIRST = Moment("first_moment", power=1, units=OF_X)
SECOND = Moment("second_moment", power=2, units=OF_X_SQUARED)


@known_keywords("moments")
def moments(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 3 * 10**6,
    seed: int = PAPER_SEED,
    horizon: float = 15.0,
    dt: float = 1 / 8,
    threads: int | None = None,
) -> xr.Dataset:
    """The first two moments at every time. The defaults are the paper's.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("moment_exact")}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: One step size that divides the horizon.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset over (scheme, time) with `first_moment`, `second_moment`, `negative_fraction`
        and their standard errors, `NAME_se`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> schemes = {"milstein": cirlab.scheme("theta_milstein")}
        >>> data = cirlab.moments(model, schemes, paths=20_000)
        >>> round(data["first_moment"].sel(time=15).item(), 2)
        0.06
    """
    return run(
        kind=Moments,
        dataset=both_moments,
        model=model,
        schemes=schemes,
        horizon=horizon,
        dt=dt,
        threads=threads,
        paths=paths,
        seed=seed,
    )


def both_moments(design: Moments, sums: Sums) -> xr.Dataset:
    """The first and second moments and the share of negative values, by scheme and time."""
    data = _without_quadrature(design, sums)
    for moment in FIRST, SECOND:
        data = data.assign(_by_quadrature(design, moment))
    return with_disagreement(data, FIRST.name, SECOND.name)


def mean_reversion(design: Moments, sums: Sums) -> xr.Dataset:
    """The mean over time, and its distance to μ."""
    return _one_moment(design, sums, FIRST)


def second_moment(design: Moments, sums: Sums) -> xr.Dataset:
    """The second moment over time, and its distance to the long-run value."""
    return _one_moment(design, sums, SECOND)


def _one_moment(design: Moments, sums: Sums, moment: Moment) -> xr.Dataset:
    """One moment without the other, and its distance to the model's long-run value."""
    data = _without_quadrature(design, sums)
    other = SECOND if moment == FIRST else FIRST
    data = data.drop_vars([key for key in data.data_vars if str(key).startswith(other.name)])
    data = data.rename({f"{moment.name}_exact": "exact"})

    long_run = moment.long_run(design.model)
    distance = np.abs(data[moment.name].values - long_run)
    distance_name = f"|{moment.name} - long_run|, with error {moment.name}_se"
    data = data.assign(
        distance=variable(BY_TIME, distance, distance_name, moment.units),
        long_run=variable("", long_run, "the model's long-run value", moment.units),
    )
    data.attrs["title"] = f"{moment.words} over time"
    data = data.assign(_by_quadrature(design, moment))
    return with_disagreement(data, moment.name)


def _without_quadrature(design: Moments, sums: Sums) -> xr.Dataset:
    """Both moments, sampled and in closed form, and the share of negative values."""
    paths = design.paths
    centre = design.model.mean(design.times)
    means = np.moveaxis(sums["powers"], -1, 0) / paths
    # d1 to d4 are the sample means of d to d⁴, by scheme and time, where d = X − centre.
    d1, d2, d3, d4, negative = np.where(design.applicable, means, np.nan)
    # The means of X² − centre², which is 2·centre·d + d², and of its square.
    excess = 2 * centre * d1 + d2
    excess_square = 4 * centre**2 * d2 + 4 * centre * d3 + d4
    closed_forms = _closed_forms(design)

    variables = {"time": variable("time", design.times, "time", YEARS)}
    variables |= _sampled(FIRST, centre + d1, standard_error(d1, d2, paths))
    variables |= closed_forms[FIRST]
    variables |= _sampled(SECOND, centre**2 + excess, standard_error(excess, excess_square, paths))
    variables |= closed_forms[SECOND]
    variables |= estimate(
        name="negative_fraction",
        dimensions=BY_TIME,
        values=negative,
        errors=standard_error(negative, negative, paths),  # 0 and 1 are their own squares
        long_name="share below zero",
        units=NUMBER,
    )
    return frame(design, "moments over time").squeeze("dt").assign(variables)


def _sampled(moment: Moment, values: Floats, standard_errors: Floats) -> Variables:
    return estimate(
        name=moment.name,
        dimensions=BY_TIME,
        values=values,
        errors=standard_errors,
        long_name=f"sample {moment.words}",
        units=moment.units,
    )


def _closed_forms(design: Moments) -> dict[Moment, Variables]:
    """For each moment: the model's curve, and each scheme's curve and limit from its recurrence."""
    model = design.model
    (steps,) = design.counts
    # The first axis is for the two moments, which a recurrence gives together.
    curves = np.full((2, len(design.schemes), steps + 1), np.nan)
    limits = np.full((2, len(design.schemes)), np.nan)
    for row, scheme in enumerate(design.schemes.values()):
        if not design.applicable[row, 0]:
            continue
        if recurrence := scheme.moment_map(model, design.horizon / steps):
            curves[:, row] = recurrence.curves(model.x0, steps)
            limits[:, row] = recurrence.limits()
    # A recurrence that lacks a moment still gives its value at time 0. Drop that too.
    curves[np.isnan(curves[..., -1])] = np.nan

    closed_forms = {}
    for index, moment in enumerate((FIRST, SECOND)):
        name = moment.name
        units = moment.units
        exact = moment.exact(model, design.times)
        long_name = f"{moment.words} from the scheme's recurrence; NaN if it has none"
        closed_forms[moment] = {
            f"{name}_exact": variable("time", exact, f"{moment.words} of the model", units),
            f"{name}_closed_form": variable(BY_TIME, curves[index], long_name, units),
            f"{name}_limit": variable("scheme", limits[index], f"long-run {long_name}", units),
        }
    return closed_forms


def _by_quadrature(design: Moments, moment: Moment) -> Variables:
    """A moment's curves and limits. They are NaN where quadrature gives no finite value."""
    model = design.model
    (steps,) = design.counts
    exact = moment.exact(model, design.times)
    long_run = moment.long_run(model)
    curves = np.full((len(design.schemes), steps + 1), np.nan)
    curve_errors = np.full_like(curves, np.nan)
    limits = np.full(len(design.schemes), np.nan)
    limit_errors = np.full_like(limits, np.nan)
    for row, scheme in enumerate(design.schemes.values()):
        if not design.applicable[row, 0] or needs_sampling(scheme) or steps > MOST_STEPS:
            continue
        if scheme.has_exact_law:
            curves[row] = exact
            limits[row] = long_run
            curve_errors[row] = limit_errors[row] = 0
            continue
        with suppress(NotFiniteError):
            chain = Chain(model, scheme, design.horizon, steps)
            (curve,), (at_horizon,) = chain.curves([_functional(moment, exact[-1], share=1e-3)])
            curves[row] = curve
            curve_errors[row] = at_horizon.error  # it holds for the earlier times too
            long_chain = LongRun(model, scheme, dt=float(design.dts[0]))
            limit = long_chain.limit(_functional(moment, long_run, share=1e-4))
            limits[row] = limit.value
            limit_errors[row] = limit.error

    variables = computed(
        name=f"{moment.name}_noise_free",
        dimensions=BY_TIME,
        values=curves,
        errors=curve_errors,
        long_name=moment.words,
        units=moment.units,
    )
    variables |= computed(
        name=f"{moment.name}_limit_noise_free",
        dimensions="scheme",
        values=limits,
        errors=limit_errors,
        long_name=f"long-run {moment.words}",
        units=moment.units,
    )
    return variables


def _functional(moment: Moment, exact: float, share: float) -> Functional:
    """A moment for the quadrature to find, to within this `share` of its distance from `exact`."""
    accuracy = Accuracy(absolute=1e-9 * exact, share=share, exact=exact)
    return Functional(lambda x: x**moment.power, accuracy)
