"""A figure's main panel in a user's own axes, with a legend inside that covers no line."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from cirlab.base.arrays import Floats

# A figure's function takes only its datasets, so this tells its sheet where to draw.
_AXES: ContextVar[Axes | None] = ContextVar("axes", default=None)

UPPER_CORNERS = ("upper left", "upper right")
CORNERS = ("lower right", *UPPER_CORNERS, "lower left")
_MOST_COLUMNS = 3
# The space between the legend and the lines, as a share of the axes. It allows for their markers,
# and for a later layout that shrinks the axes a little.
_MARGIN = 0.06
# The lines keep at least this share of the height, even if the legend must then cover some.
_LEAST_HEIGHT = 0.3
# The size of the legend's letters, as a share of that of the axes' labels.
_LETTER_SIZE = 0.8
# Each line is tested against the legend at about this many points.
_POINTS_ON_A_LINE = 200


class _Place(NamedTuple):
    """A legend's place, and the share of the axes' height that the lines must give up to it."""

    needed: float
    columns: int
    corner: str


@contextmanager
def drawing_into(axes: Axes | None) -> Iterator[None]:
    """Inside this, a figure draws only its main panel, into `axes`. None changes nothing."""
    token = _AXES.set(axes)
    try:
        yield
    finally:
        _AXES.reset(token)


def users_axes() -> Axes | None:
    """The axes of `drawing_into`, if there are any."""
    return _AXES.get()


def finish_panel(
    axes: Axes, keys: Sequence[tuple[Any, str]], corners: Sequence[str] = CORNERS
) -> Figure:
    """Add a legend of these handles and texts, and return the figure that holds `axes`."""
    figure = cast(Figure, axes.get_figure(root=True))
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set_usetex(False)  # ours may hold Greek letters, which LaTeX refuses
        label.set_wrap("$" not in label.get_text())  # a break would split a formula
    if not keys:
        return figure
    for handle, text in keys:
        if isinstance(handle, Line2D):
            # An empty line with a label lets the user make the legend again, in another place.
            (line,) = axes.plot([], [])
            line.update_from(handle)
            line.set(label=text, transform=axes.transData, in_layout=False)

    figure.draw_without_rendering()  # any layout engine now gives the axes their size
    points = _points(axes)
    places = []
    for columns, corner in product(range(1, _MOST_COLUMNS + 1), corners):
        extent = _legend(axes, keys, columns, corner).get_window_extent()
        box = extent.transformed(axes.transAxes.inverted())
        if columns == 1 or box.width < 1 - _MARGIN:
            places.append(_Place(_needed(box, corner, points), columns, corner))
    best = min(places, key=lambda place: place.needed)
    _make_room(axes, best)
    _legend(axes, keys, best.columns, best.corner)
    return figure


def _legend(axes: Axes, keys: Sequence[tuple[Any, str]], columns: int, corner: Any) -> Legend:
    """A new legend in place of any other."""
    handles, texts = zip(*keys, strict=True)
    size = _LETTER_SIZE * float(axes.xaxis.label.get_fontsize())
    legend = axes.legend(handles, texts, loc=corner, ncols=columns, fontsize=size, borderpad=0.1)
    legend.set_in_layout(False)  # it is inside the axes
    return legend


def _points(axes: Axes) -> Floats:
    """Points along the lines, as shares of the axes. A longer axis may uncover those beyond it."""
    along = [np.empty((0, 2))]
    for line in axes.lines:
        to_axes = line.get_transform() - axes.transAxes
        vertices = to_axes.transform(np.asarray(line.get_xydata()))
        per_segment = 1 + _POINTS_ON_A_LINE // max(len(vertices), 1)
        between = np.linspace(vertices[:-1], vertices[1:], per_segment)
        along += [vertices, between.reshape(-1, 2)]
    points = np.concatenate(along)
    return points[np.isfinite(points).all(axis=1)]


def _needed(box: Bbox, corner: str, points: Floats) -> float:
    """The least share of the height to clear at the corner's edge, so that `box` holds no point."""
    x, y = points.T
    heights = y[(x > box.x0 - _MARGIN) & (x < box.x1 + _MARGIN)]
    if corner.startswith("lower"):
        nearest = heights.min(initial=1)
        reach = box.y1 + _MARGIN
    else:
        nearest = 1 - heights.max(initial=0)
        reach = 1 - box.y0 + _MARGIN
    # Clearing a share s moves the nearest point to s + (1 − s)·nearest.
    return float((reach - nearest) / (1 - nearest)) if nearest < min(reach, 1) else 0.0


def _make_room(axes: Axes, place: _Place) -> None:
    """Extend the vertical axis on the legend's side."""
    share = min(place.needed, 1 - _LEAST_HEIGHT)
    if not share:
        return
    further = share / (1 - share)
    ends = (-further, 1) if place.corner.startswith("lower") else (0, 1 + further)
    to_data = axes.transAxes - axes.transData
    bottom, top = (to_data.transform((0, end))[1] for end in ends)
    axes.set_ylim(bottom, top)
