"""Picks out of a chunk's stream the numbers that some of its paths would meet.

A stream serves a row of lanes for all its steps, and then the next row. It cannot jump, so the
rows before a path must be drawn too. The place reached is kept, for the next slice to go on from.
"""

from collections.abc import Callable, Hashable
from copy import deepcopy
from threading import Lock
from typing import Any

from numpy import uint64

from cirlab.base.arrays import Floats, Integers
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.normals import COUNTER, draw_lane, finish_row
from cirlab.engine.threads import stop_if_abandoned
from cirlab.engine.variates import EXPONENTIAL, GAMMA, NORMAL, refill

#: A stream's arrays, as `Normals.state` or `variate_stream` gives them.
State = tuple[Any, ...]

#: The rows of a variate stream's work array that a step reads.
VARIATES = (GAMMA, NORMAL, EXPONENTIAL)

# Every stream shares the ziggurat's table, which is its fourth array and never changes.
_TABLE = 3
_MOST_BOOKMARKS = 16

_bookmarks: dict[Hashable, tuple[int, State]] = {}
_lock = Lock()


def gather(
    name: Hashable,
    fresh: Callable[[], State],
    pick: Callable[..., None],
    places: Integers,
    out: Floats,
) -> None:
    """Fill `out`, by kind of number, step and path, for the paths at these rising `places`.

    `fresh` starts the stream that has this `name`. `pick` is `pick_normals` or `pick_variates`.
    """
    stop_if_abandoned()
    key = (name, out.shape[1])
    with _lock:
        row, state = _bookmarks.pop(key, (0, ()))
    first_row = places[0] // LANES
    if not state or row > first_row:
        row = 0
        state = fresh()

    # The next slice may begin in the last row of this one.
    last_row = int(places[-1]) // LANES
    pick(*state, row, last_row, places, out)
    table = state[_TABLE]
    bookmark = deepcopy(state, memo={id(table): table})  # the memo keeps the table uncopied
    pick(*state, last_row, last_row + 1, places, out)
    with _lock:
        _bookmarks[key] = (last_row, bookmark)
        if len(_bookmarks) > _MOST_BOOKMARKS:
            oldest = next(iter(_bookmarks))
            del _bookmarks[oldest]


def _first_in_row(places: Any, row: int, start: int) -> int:
    """How many of the `places` lie before this row. At least `start` of them do."""
    while start < places.size and places[start] < row * LANES:
        start += 1
    return start


def _copy_lanes(lanes: Any, places: Any, first: int, stop: int, out: Any) -> None:
    """Copy into `out` the lanes of the paths from `first` up to `stop` among the `places`."""
    for path in range(uint64(first), uint64(stop)):
        out[path] = lanes[uint64(places[path]) % uint64(LANES)]


@kernel
def pick_normals(
    words: Any, ready: Any, rare: Any, table: Any, row: int, stop_row: int, places: Any, out: Any
) -> None:
    """Draw the rows from `row` up to `stop_row`, and keep the normals at `places`."""
    use_wide_vectors()
    first = _first_in_row(places, row, 0)
    for each in range(row, stop_row):
        stop = _first_in_row(places, each + 1, first)
        for step in range(out.shape[1]):
            _copy_lanes(ready, places, first, stop, out[0, step])
            counter = words[COUNTER]
            for lane in range(LANES):
                draw_lane(words, ready, rare, table, lane, counter)
            finish_row(words, ready, rare, table)
        first = stop


@kernel
def pick_variates(
    words: Any,
    ready: Any,
    rare: Any,
    table: Any,
    bits: Any,
    work: Any,
    rejected: Any,
    row: int,
    stop_row: int,
    places: Any,
    out: Any,
) -> None:
    """The same for a scheme's own numbers. `out` has room for the first few of `VARIATES`."""
    first = _first_in_row(places, row, 0)
    for each in range(row, stop_row):
        stop = _first_in_row(places, each + 1, first)
        for step in range(out.shape[1]):
            refill((words, ready, rare, table, bits, work, rejected))
            for kind in range(out.shape[0]):
                _copy_lanes(work[VARIATES[kind]], places, first, stop, out[kind, step])
        first = stop
