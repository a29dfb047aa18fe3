"""Slips in the data: lone values that no market would give, and a change of unit."""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.fitting.observations import Observations
from cirlab.fitting.residuals import outliers_in

#: A typo is off both its neighbours by this factor. SOFR once doubled for a single day.
LEAST_FACTOR = 3

#: A lasting jump by this factor is a change of unit. In crises, bills have fallen by about 25.
UNIT_FACTOR = 50

# On a log scale, a typo is also this many times the median move, both of the series and within
# `_NEARBY` rates of it. That spares the spikes of a series that is always noisy, and a crisis.
_TIMES_USUAL_MOVE = 5
_NEARBY = 10

_KEEP = "give --keep-outliers (keep_outliers in a config or in Python)"


def without_typos(observed: Observations) -> tuple[Observations, list[str]]:
    """The series without its typos, and a note on each. Slips that cannot go are refused."""
    logs = np.log(observed.rates)
    moves = np.abs(np.diff(logs))
    if moves.max() < math.log(LEAST_FACTOR):
        return observed, []

    outliers = outliers_in(observed.rates, observed.dts)
    for outlier in outliers:
        if outlier.lasting and _changes_unit(logs, outlier.index):
            raise CirlabError(
                f"the unit seems to change at {observed.described(outlier.index, lasting=True)}. "
                f"Mend the data, or fit the rates on one side. If they are right, {_KEEP}"
            )
    usual_move = float(np.median(moves))
    suspects = sorted(outlier.index for outlier in outliers)
    typos = [index for index in suspects if _stands_alone(logs, index, usual_move)]
    if not typos:
        return observed, []
    if typos[-1] == len(logs) - 1:
        raise CirlabError(
            f"the last rate looks like a typo, at {observed.described(typos[-1])}, and it would be "
            f"the model's X₀. Mend it or remove it. If it is right, {_KEEP}"
        )
    notes = [
        f"Left out {observed.described(index)} as a typo. If it is right, {_KEEP}."
        for index in typos
    ]
    return observed.without(typos), notes


def _changes_unit(logs: Floats, index: int) -> bool:
    """Whether the rates from this one on are on another scale than those just before it."""
    before = logs[max(index - _NEARBY, 0) : index]
    after = logs[index : index + _NEARBY]
    jump = logs[index] - logs[index - 1]
    lasting_change = np.median(after) - np.median(before)
    return bool(min(abs(jump), abs(lasting_change)) > math.log(UNIT_FACTOR))


def _stands_alone(logs: Floats, index: int, usual_move: float) -> bool:
    """Whether this rate is far off two neighbours that agree, in a calm stretch of the series."""
    start = max(index - _NEARBY, 0)
    others = np.delete(logs[start : index + _NEARBY + 1], index - start)
    # At either end of the series, both neighbours are on one side.
    first = int(np.clip(index - start - 1, 0, len(others) - 2))
    neighbours = others[first : first + 2]

    distance = np.abs(logs[index] - neighbours).min()
    nearby_move = np.median(np.abs(np.diff(others)))
    restlessness = _TIMES_USUAL_MOVE * max(usual_move, nearby_move)
    is_far = distance > max(math.log(LEAST_FACTOR), restlessness)
    return bool(is_far and np.ptp(neighbours) < distance / 2)
