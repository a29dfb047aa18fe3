"""Compares one dataset with its reference, value by value."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from cirlab.base.checks import LEAST_PATHS
from cirlab.base.formatting import listed
from cirlab.results.migrations import NOT_STORED
from cirlab.verification.findings import Finding, Status
from cirlab.verification.pairing import Pair, other_settings, paired
from cirlab.verification.tolerances import Tolerances

# These go with another variable, which is named in their place.
_COMPANIONS = ("_se", "_resolved")

# Looks and words are no result. An order's status follows from numbers that are compared.
_NO_RESULTS = ("style", "reason", "inconsistency", "order_status", "order_note")


@dataclass(frozen=True)
class _Variable:
    """How one variable compares. `worst` describes its value that is furthest off, if any is."""

    name: str
    compared: int
    skipped: int
    differing: int = 0
    worst: str = ""
    #: That value's distance from the reference, over its tolerance.
    excess: float = 0.0


def compare_dataset(file: str, run: xr.Dataset, reference: xr.Dataset, z: float) -> Finding:
    """The finding on `run`. Values from other paths may be `z` standard errors apart."""
    if reason := other_settings(run, reference):
        return Finding(file, Status.NOT_COMPARED, reason)
    pair = paired(run, reference)
    if 0 in pair.run.sizes.values():
        return Finding(file, Status.NOT_COMPARED, "; ".join(pair.left_out))

    pair = _with_common_variables(pair)
    if problem := _broken_layout(pair):
        return Finding(file, Status.DIFFERS, problem)
    tolerances = Tolerances(pair, z)
    names = [str(name) for name in pair.reference.variables if name != "scheme"]
    variables = [_compare_variable(name, pair.run, tolerances) for name in names]
    if differing := [variable for variable in variables if variable.differing]:
        return Finding(file, Status.DIFFERS, _differences(differing) + _left_out(pair))

    if tolerances.too_few_paths:
        pair.left_out.append(f"the sampled values, which need {LEAST_PATHS:,} paths")
    status = Status.IN_PART if pair.left_out else Status.MATCHES
    return Finding(file, status, _agreement(variables, tolerances) + _left_out(pair))


def _with_common_variables(pair: Pair) -> Pair:
    """Leave out what is no result, and what the run's file did not store."""
    reference = pair.reference.drop_vars(_NO_RESULTS, errors="ignore")
    not_stored = [name for name, values in pair.run.items() if NOT_STORED in values.attrs]
    left_out = list(pair.left_out)
    if not_stored:
        left_out.append("the noise-free values, which its older format lacks")
    reference = reference.drop_vars(not_stored, errors="ignore")
    return replace(pair, reference=reference, left_out=left_out)


def _broken_layout(pair: Pair) -> str:
    """The first variable that the run lacks or holds in another shape or type, if there is one."""
    for name, theirs in pair.reference.variables.items():
        if name not in pair.run.variables:
            return f"the variable {name} is missing"
        ours = pair.run.variables[name]
        if (ours.dims, ours.shape) != (theirs.dims, theirs.shape):
            return f"{name} has the sizes {dict(ours.sizes)}, and not {dict(theirs.sizes)}"
        if _is_text(ours) != _is_text(theirs):
            return f"{name} holds values of the type {ours.dtype}, and not {theirs.dtype}"
    return ""


def _is_text(values: xr.Variable) -> bool:
    return values.dtype.kind in "OSU"


def _compare_variable(name: str, run: xr.Dataset, tolerances: Tolerances) -> _Variable:
    """Count the values that are compared, skipped and too far off, and describe the worst."""
    ours = run.variables[name].values
    expected = tolerances.expected(name).values
    if tolerances.same_paths and ours.tobytes() == expected.tobytes():
        return _Variable(name, compared=ours.size, skipped=0)  # as in most runs, so it saves time
    if _is_text(run.variables[name]):
        allowed = np.zeros(ours.shape)
        gaps = np.where(ours == expected, 0.0, np.inf)
    else:
        allowed = tolerances.of(name).values
        gaps = _gaps(ours.astype(float), expected.astype(float))

    # Noise excuses any finite gap. It excuses a NaN against a number only by hiding an order.
    skipped = np.isnan(allowed) & (np.isfinite(gaps) | (name in ("order", "order_se")))
    differs = ((gaps > allowed) | np.isinf(gaps)) & ~skipped
    compared = ours.size - skipped.sum()
    if not differs.any():
        return _Variable(name, compared=compared, skipped=skipped.sum())

    with np.errstate(all="ignore"):
        excess = np.where(np.isinf(gaps), np.inf, gaps / allowed)
    place = np.unravel_index(np.where(differs, excess, 0).argmax(), ours.shape)
    worst = (
        f"{name}{_place(run[name], place)} is {_shown(ours[place])}, "
        f"and the reference gives {_shown(expected[place])}"
    )
    if ours.dtype.kind == "f" and np.isfinite(gaps[place]):
        worst += f" ({gaps[place]:.2g} apart, where {allowed[place]:.2g} is allowed)"
    return _Variable(
        name=name,
        compared=compared,
        skipped=skipped.sum(),
        differing=differs.sum(),
        worst=worst,
        excess=excess[place],
    )


def _gaps(ours: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The distances. That between two NaNs is 0, and that of a NaN from a number is infinite."""
    equal = (ours == expected) | (np.isnan(ours) & np.isnan(expected))
    with np.errstate(invalid="ignore"):
        distances = np.abs(ours - expected)
    distances = np.where(np.isnan(distances), np.inf, distances)
    return np.where(equal, 0.0, distances)


def _place(values: xr.DataArray, place: tuple[np.intp, ...]) -> str:
    """Such as " at scheme = DI, dt = 0.25". It is empty for a variable with no dimensions."""
    cell = values[place]
    labels = [f"{dimension} = {_shown(cell[dimension].values)}" for dimension in values.dims]
    return f" at {', '.join(labels)}" if labels else ""


def _shown(value: np.ndarray) -> str:
    """One value, as a message gives it."""
    plain = np.asarray(value).item()
    if isinstance(plain, float):
        return "NaN" if np.isnan(plain) else f"{plain:.7g}"
    return str(plain) or "empty"


def _differences(differing: list[_Variable]) -> str:
    """The detail of a dataset that differs: its worst value, and how many differ."""
    furthest = max(differing, key=lambda variable: variable.excess)
    count = sum(variable.differing for variable in differing)
    if count == 1:
        return furthest.worst
    names = listed([variable.name for variable in differing])
    return f"{furthest.worst}. That is the worst of {count:,} values, in {names}"


def _agreement(variables: list[_Variable], tolerances: Tolerances) -> str:
    """The detail of a dataset that matches: how many values were compared, and how closely."""
    count = sum(variable.compared for variable in variables)
    if tolerances.same_paths or tolerances.too_few_paths:
        return f"{count:,} values, to rounding or to their error estimates"
    text = f"{count:,} values, allowing for the noise of other paths"
    if noisy := [variable for variable in variables if variable.skipped]:
        skipped = sum(variable.skipped for variable in noisy)
        names = [variable.name for variable in noisy if not variable.name.endswith(_COMPANIONS)]
        text += f". Left out as mere noise: {skipped:,} in {listed(names)}"
    return text


def _left_out(pair: Pair) -> str:
    """The sentences to append to a detail, if anything was not compared."""
    text = f". Not compared: {'; '.join(pair.left_out)}" if pair.left_out else ""
    return f"{text}. Not in the paper: {pair.beside}" if pair.beside else text
