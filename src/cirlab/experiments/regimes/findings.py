"""What the maps and the orders say, in a few sentences."""

import json
import math
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.base.formatting import listed, with_error
from cirlab.experiments.audit.evidence import NEAR
from cirlab.experiments.regimes import BIASES, ORDERS
from cirlab.results.datasets import inconsistent_schemes
from cirlab.results.slopes import RESOLVED
from cirlab.results.status import EXACT, NOT_APPLICABLE, NOT_CONVERGING, NOT_RESOLVED, SOUND

# Most schemes need δ ≥ 1, Feller's condition holds from 2, and the strong order can reach 3/2 at
# about 4.
_RANGE_ENDS = (0, 1, 2, 4, math.inf)

# It stands for an exact result's bias of 0, which has no logarithm.
_NO_BIAS = 1e-300


def findings(data: xr.Dataset) -> list[str]:
    """Paragraphs on the paper's scheme, and on the best scheme in each range of δ."""
    barred = [f"Never preferred: {sentence}" for sentence in inconsistent_schemes(data).values()]
    barred += _with_lasting_errors(data)
    return [*barred, *_on_the_papers_scheme(data), *_preferences(data)]


def deltas_in_words(chosen: xr.DataArray) -> str:
    """The values of δ at which `chosen` is true, with neighbours joined into ranges."""
    deltas = chosen["delta"].values
    ranges = []
    for is_chosen, places in groupby(range(len(deltas)), key=chosen.values.__getitem__):
        if is_chosen:
            first, *rest = deltas[list(places)]
            ranges.append(f"{first:g} to {rest[-1]:g}" if rest else f"{first:g}")
    return f"δ = {listed(ranges)}"


def _with_lasting_errors(data: xr.Dataset) -> Iterator[str]:
    """These pass the check on one short step, which misses a slip near zero or a very small one."""
    stays = data["weak_order_status"] == NOT_CONVERGING
    for label in data["scheme"].values[stays.any("delta")]:
        where = deltas_in_words(stays.sel(scheme=label))
        yield f"Not preferred at {where}: The weak error of {label} does not shrink with the step."


def _on_the_papers_scheme(data: xr.Dataset) -> Iterator[str]:
    family = np.flatnonzero(data["method"].values == "theta_milstein")
    rows = [row for row in family if json.loads(data["options"].values[row]) == {"theta": 1}]
    if not rows:
        return
    run, holds, stops = data.isel(scheme=rows[0]), [], []
    applies = (run["mean_bias_status"] != NOT_APPLICABLE).any("dt")
    if not applies.all():
        stops.append(f"It does not apply at {deltas_in_words(~applies)}.")
    for name, words in BIASES.items():
        if (exact := (run[f"{name}_status"] == EXACT).all("dt")).any():
            holds.append(f"Its long-run {words} is exact at {deltas_in_words(exact)}.")
        if (biased := applies & ~exact).any():
            stops.append(_bias_in_words(run, name, biased))
    for name, error in ORDERS.items():
        order, subject = run[name], f"Its {name.replace('_', ' ')} is"
        if (near := abs(order - 1) <= NEAR).any():
            holds.append(f"{subject} within {NEAR} of 1 at {deltas_in_words(near)}.")
        if (far := abs(order - 1) > NEAR).any():
            worst = run.isel(delta=int(np.nanargmax(abs(order.values - 1))))
            found = with_error(worst[name].item(), worst[error].item())
            stops.append(
                f"{subject} not near 1 at {deltas_in_words(far)}; "
                f"at δ = {worst['delta'].item():g} it is {found}."
            )
    if holds:
        yield " ".join(["Where the paper's conclusions on θ = 1 hold:", *holds])
    if stops:
        yield " ".join(["Where θ = 1 falls short:", *stops])


def _bias_in_words(run: xr.Dataset, name: str, biased: xr.DataArray) -> str:
    values = run[name].where(biased & (run[f"{name}_status"] == SOUND))
    subject, where = f"Its long-run {BIASES[name]}", deltas_in_words(biased)
    if not values.count():
        return f"{subject} has no value at {where}."
    worst = values[np.unravel_index(np.nanargmax(abs(values.values)), values.shape)]
    fault = "too small" if values.max() < 0 else "too large" if values.min() > 0 else "off"
    return (
        f"{subject} is {fault} at {where}, by up to {_percent(abs(worst.item()))} "
        f"(δ = {worst['delta'].item():g}, αΔ = {worst['dt'].item():g})."
    )


def _preferences(data: xr.Dataset) -> Iterator[str]:
    """A scheme is judged by its worst δ in a range, and all schemes do the same work."""
    is_inconsistent = data["scheme"].isin(list(inconsistent_schemes(data)))
    data = data.isel(scheme=~(data["depends_on_units"] | is_inconsistent).values)
    sizes = [_largest_bias(data, name) for name in BIASES]
    biases = _at_equal_work(data, np.max(sizes, axis=0), data["dt"].values)
    sound_gaps = data["strong_gap"].where(data["strong_order_status"] == SOUND, math.inf)
    gaps = _at_equal_work(data, sound_gaps.values[..., ::-1], 1 / data["steps"].values[::-1])

    stays = (data["weak_order_status"] == NOT_CONVERGING).values
    biases[stays] = gaps[stays] = math.inf

    deltas, labels, is_sampled = data["delta"], data["scheme"].values, data["sampled"].values
    for low, high in pairwise(_RANGE_ENDS):
        if (inside := (low <= deltas) & (deltas < high)).any():
            worst_biases, worst_gaps = biases[:, inside].max(axis=1), gaps[:, inside].max(axis=1)
            law = _best(labels, worst_biases, is_sampled, "the long-run law", "bias")
            path = _best(labels, worst_gaps, is_sampled, "accurate paths", "gap")
            yield f"For {deltas_in_words(inside)}: {law} {path}"
    yield (
        "How these are compared: Each scheme does as much work as θ = 1 does at "
        f"αΔ = {data['dt'][0].item():g} for the long run, and in {data['steps'][-1].item()} steps "
        "for the paths. So a dearer scheme takes longer steps, up to the longest that was run. The "
        "bias is the largest of the three long-run ones. The gap is how far a path moves when its "
        "step is halved, as a share of μ. Each is the worst over the range of δ."
    )


def _largest_bias(data: xr.Dataset, name: str) -> xr.DataArray:
    """How large a bias may be, given its error. It is ∞ where that is unknown."""
    status = data[f"{name}_status"]
    errors_allowed = xr.where(data["sampled"], RESOLVED, 1)
    size = abs(data[name]) + errors_allowed * data[f"{name}_error"]
    # A bias that is lost in its error is still bounded by that error.
    has_true_error = ~data["sampled"] | (data.attrs["paths"] >= LEAST_PATHS)
    is_bounded = (status == NOT_RESOLVED) & has_true_error
    return size.where((status == SOUND) | is_bounded, math.inf).where(status != EXACT, 0.0)


def _at_equal_work(data: xr.Dataset, sizes: Floats, dts: Floats) -> Floats:
    """By scheme and δ: the size at the first of `dts` times the scheme's cost. ∞ if it is unknown.

    A size counts as no smaller than those at shorter steps, so that none wins by a change of sign.
    """
    sizes, found = np.maximum.accumulate(sizes, axis=-1), np.zeros(sizes.shape[:2])
    for place, cost in np.ndenumerate(data["relative_cost"].values):
        logs = np.log(np.maximum(sizes[place], _NO_BIAS))
        log = np.interp(math.log(cost), np.log(dts / dts[0]), logs)
        found[place] = 0.0 if log <= math.log(2 * _NO_BIAS) else math.exp(log)
    return found


def _best(labels: Floats, sizes: Floats, is_sampled: Floats, aim: str, measure: str) -> str:
    def size_of(row: int) -> str:
        if is_sampled[row]:
            return f"at most {_percent(sizes[row])}, which includes its sample's noise"
        return _percent(sizes[row])

    ranked = [row for row in np.argsort(sizes, kind="stable") if math.isfinite(sizes[row])]
    if not ranked:
        return f"No scheme here has sound results for {aim}."
    if exact := [str(labels[row]) for row in ranked if sizes[row] == 0]:
        return f"Prefer {listed(exact, 'or')} for {aim} (exact: no {measure})."
    best, *rest = ranked
    size = f"{measure} {size_of(best)}"
    if not rest:
        return f"Only {labels[best]} has sound results for {aim} ({size})."
    runner_up = f"next is {labels[rest[0]]}, {size_of(rest[0])}"
    return f"Prefer {labels[best]} for {aim} ({size}; {runner_up})."


def _percent(share: float) -> str:
    if not 1e-8 < share < 1e4:
        return f"{100 * share:.1e}%"
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"
