"""What the maps and the orders say, in a few sentences."""

import json
import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.base.arrays import Floats
from cirlab.base.checks import LEAST_PATHS
from cirlab.base.estimate import TRUSTED, Status
from cirlab.base.formatting import listed, with_error
from cirlab.experiments.audit.evidence import NEAR
from cirlab.experiments.regimes import BIASES, ORDERS
from cirlab.results.datasets import inconsistent_schemes
from cirlab.results.slopes import RESOLVED

# Most schemes need δ ≥ 1, Feller's condition holds from 2, and the strong order can reach 3/2 at
# about 4.
_RANGE_ENDS = (0, 1, 2, 4, math.inf)

# A weak order with one of these statuses shows an error that stays.
_LASTING = (Status.NOT_FALLING, Status.NOT_CONVERGING)

# It stands for an exact result's bias of 0, which has no logarithm.
_NO_BIAS = 1e-300


class Paragraph(NamedTuple):
    """One finding."""

    title: str
    text: str

    def __str__(self) -> str:
        return f"{self.title}: {self.text}"


def findings(data: xr.Dataset) -> list[Paragraph]:
    """Paragraphs on the paper's scheme, and on the best scheme in each range of δ."""
    inconsistent = inconsistent_schemes(data)
    paragraphs = [Paragraph("Never preferred", sentence) for sentence in inconsistent.values()]
    paragraphs += _with_lasting_errors(data)
    paragraphs += _on_the_papers_scheme(data)
    is_barred = data["depends_on_units"] | data["scheme"].isin(list(inconsistent))
    paragraphs += _preferences(data.isel(scheme=~is_barred.values))
    paragraphs.append(Paragraph("How these are compared", _how_compared(data)))
    return paragraphs


def deltas_in_words(chosen: xr.DataArray) -> str:
    """The values of δ at which `chosen` is true, with neighbours joined into ranges."""
    pairs = zip(chosen["delta"].values, chosen.values, strict=True)
    ranges = []
    for is_chosen, neighbours in groupby(pairs, key=lambda pair: pair[1]):
        if is_chosen:
            first, *rest = (delta for delta, _ in neighbours)
            ranges.append(f"{first:g} to {rest[-1]:g}" if rest else f"{first:g}")
    return f"δ = {listed(ranges)}"


def _with_lasting_errors(data: xr.Dataset) -> Iterator[Paragraph]:
    """A paragraph on each scheme whose weak error does not shrink.

    Such a scheme may pass the check of consistency. That takes one short step, and so misses a
    slip near zero or a very small one.
    """
    error_lasts = data["weak_order_status"].isin(_LASTING)
    for label in data["scheme"].values[error_lasts.any("delta")]:
        where = deltas_in_words(error_lasts.sel(scheme=label))
        text = f"The weak error of {label} is not falling at these steps."
        yield Paragraph(f"Not preferred at {where}", text)


def _on_the_papers_scheme(data: xr.Dataset) -> Iterator[Paragraph]:
    """Where θ = 1 does as the paper says and where it does not, if it is among the schemes."""
    for row in np.flatnonzero(data["method"].values == "theta_milstein"):
        if json.loads(data["options"].values[row]) == {"theta": 1}:
            run = data.isel(scheme=row)
            if strengths := " ".join(_strengths(run)):
                yield Paragraph("Where the paper's conclusions on θ = 1 hold", strengths)
            if shortfalls := " ".join(_shortfalls(run)):
                yield Paragraph("Where θ = 1 falls short", shortfalls)
            return


def _strengths(run: xr.Dataset) -> Iterator[str]:
    """Sentences on where a scheme has no bias, and where its orders are near 1."""
    for name, words in BIASES.items():
        is_exact = _is_exact(run, name)
        if is_exact.any():
            yield f"Its long-run {words} is exact at {deltas_in_words(is_exact)}."
    for name in ORDERS:
        is_near = abs(run[name] - 1) <= NEAR
        if is_near.any():
            words = name.replace("_", " ")
            yield f"Its {words} is within {NEAR} of 1 at {deltas_in_words(is_near)}."


def _shortfalls(run: xr.Dataset) -> Iterator[str]:
    """Sentences on where a scheme does not apply, is biased, or has an order far from 1."""
    applies = (run["mean_bias_status"] != Status.NOT_APPLICABLE).any("dt")
    if not applies.all():
        yield f"It does not apply at {deltas_in_words(~applies)}."
    for name in BIASES:
        is_biased = applies & ~_is_exact(run, name)
        if is_biased.any():
            yield _bias_in_words(run, name, is_biased)
    for name in ORDERS:
        is_far = abs(run[name] - 1) > NEAR
        if is_far.any():
            yield _order_in_words(run, name, is_far)


def _is_exact(run: xr.Dataset, name: str) -> xr.DataArray:
    """By δ, whether the bias `name` is zero at every step size."""
    return (run[f"{name}_status"] == Status.EXACT).all("dt")


def _bias_in_words(run: xr.Dataset, name: str, is_biased: xr.DataArray) -> str:
    """A sentence on the sign and the largest size of a bias, at the δ where there is one."""
    subject = f"Its long-run {BIASES[name]}"
    where = deltas_in_words(is_biased)
    is_sound = run[f"{name}_status"] == Status.SOUND
    biases = run[name].where(is_biased & is_sound)
    if not biases.count():
        return f"{subject} has no value at {where}."
    if biases.max() < 0:
        fault = "too small"
    elif biases.min() > 0:
        fault = "too large"
    else:
        fault = "off"
    place = np.nanargmax(abs(biases.values))
    worst = biases[np.unravel_index(place, biases.shape)]
    return (
        f"{subject} is {fault} at {where}, by up to {_percent(abs(worst.item()))} "
        f"(δ = {worst['delta'].item():g}, αΔ = {worst['dt'].item():g})."
    )


def _order_in_words(run: xr.Dataset, name: str, is_far: xr.DataArray) -> str:
    """A sentence on the δ where an order is far from 1, with its furthest value."""
    distances = abs(run[name].values - 1)
    worst = run.isel(delta=int(np.nanargmax(distances)))
    error_name = ORDERS[name]
    order = with_error(worst[name].item(), worst[error_name].item())
    return (
        f"Its {name.replace('_', ' ')} is not near 1 at {deltas_in_words(is_far)}; "
        f"at δ = {worst['delta'].item():g} it is {order}."
    )


def _preferences(data: xr.Dataset) -> Iterator[Paragraph]:
    """A paragraph on the best schemes in each range of δ.

    A scheme is judged by its worst δ in the range, and all schemes do the same work.
    """
    largest_biases = np.max([_largest_bias(data, name) for name in BIASES], axis=0)
    biases = _at_equal_work(data, largest_biases, dts=data["dt"].values)
    sound_gaps = data["strong_gap"].where(data["strong_order_status"].isin(TRUSTED), math.inf)
    # Reversed, so that the step sizes rise.
    gaps = _at_equal_work(data, sound_gaps.values[..., ::-1], dts=1 / data["steps"].values[::-1])

    error_lasts = data["weak_order_status"].isin(_LASTING).values
    biases[error_lasts] = gaps[error_lasts] = math.inf

    for low, high in pairwise(_RANGE_ENDS):
        in_range = (low <= data["delta"]) & (data["delta"] < high)
        if not in_range.any():
            continue
        worst_biases = biases[:, in_range].max(axis=1)
        worst_gaps = gaps[:, in_range].max(axis=1)
        for_law = _best(data, worst_biases, aim="the long-run law", measure="bias")
        for_paths = _best(data, worst_gaps, aim="accurate paths", measure="gap")
        yield Paragraph(f"For {deltas_in_words(in_range)}", f"{for_law} {for_paths}")


def _how_compared(data: xr.Dataset) -> str:
    shortest_dt = data["dt"][0].item()
    most_steps = data["steps"][-1].item()
    return (
        "Each scheme does as much work as θ = 1 does at "
        f"αΔ = {shortest_dt:g} for the long run, and in {most_steps} steps "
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
    is_bounded = (status == Status.NOT_RESOLVED) & has_true_error
    size = size.where((status == Status.SOUND) | is_bounded, other=math.inf)
    return size.where(status != Status.EXACT, other=0.0)


def _at_equal_work(data: xr.Dataset, sizes: Floats, dts: Floats) -> Floats:
    """By scheme and δ: the size of an error at a step of `dts[0]` times the scheme's cost.

    `sizes` is by scheme, δ and rising `dts`, and is interpolated in logarithms. ∞ means unknown.
    """
    # A size counts as no smaller than those at shorter steps, so none wins by a change of sign.
    rising_sizes = np.maximum.accumulate(sizes, axis=-1)
    log_dts = np.log(dts / dts[0])
    at_equal_work = np.zeros(sizes.shape[:2])
    for place, cost in np.ndenumerate(data["relative_cost"].values):
        log_sizes = np.log(np.maximum(rising_sizes[place], _NO_BIAS))
        log_size = np.interp(math.log(cost), log_dts, log_sizes)
        is_exact = log_size <= math.log(2 * _NO_BIAS)
        at_equal_work[place] = 0.0 if is_exact else math.exp(log_size)
    return at_equal_work


def _best(data: xr.Dataset, sizes: Floats, aim: str, measure: str) -> str:
    """A sentence on the scheme to prefer for an `aim`. `sizes` holds each one's `measure`."""
    labels = data["scheme"].values

    def size_in_words(row: int) -> str:
        if data["sampled"].values[row]:
            return f"at most {_percent(sizes[row])}, which includes its sample's noise"
        return _percent(sizes[row])

    ranked = [row for row in np.argsort(sizes, kind="stable") if math.isfinite(sizes[row])]
    if not ranked:
        return f"No scheme here has sound results for {aim}."
    if exact := [str(labels[row]) for row in ranked if sizes[row] == 0]:
        return f"Prefer {listed(exact, 'or')} for {aim} (exact: no {measure})."
    best, *rest = ranked
    size = f"{measure} {size_in_words(best)}"
    if not rest:
        return f"Only {labels[best]} has sound results for {aim} ({size})."
    runner_up = f"next is {labels[rest[0]]}, {size_in_words(rest[0])}"
    return f"Prefer {labels[best]} for {aim} ({size}; {runner_up})."


def _percent(share: float) -> str:
    """A share as a percentage, to two significant digits."""
    if not 1e-8 < share < 1e4:
        return f"{100 * share:.1e}%"
    digits = np.format_float_positional(100 * share, precision=2, fractional=False, trim="-")
    return f"{digits}%"
