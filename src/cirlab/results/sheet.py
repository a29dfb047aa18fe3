"""The page that every figure shares: a column per model, with its legend and notes beneath.

Sizes are fixed in inches. That keeps legends off the data, and costs no layout passes.
"""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cirlab.base import MADE_BY
from cirlab.base.arrays import Floats
from cirlab.results.style import NOISE, Look, is_conjecture, legend_title, literal, look_of
from cirlab.results.users_axes import CORNERS, finish_panel, users_axes

# The width of one of several columns, and of a column that stands alone.
COLUMN = 3.7
LONE_COLUMN = 5.6

# The space beside a column's panels, and above, between and under them.
LEFT = 0.76
RIGHT = 0.12
TOP = 0.56
GAP = 0.52
UNDER = 0.5

# The height of a line of text.
LEGEND_LINE = 0.152
NOTE_LINE = 0.125

_NOTE_LETTERS_PER_INCH = 18


@dataclass
class Column:
    """One model's panels, with the legend and the notes that go beneath them."""

    model: str
    data: xr.Dataset
    axes: list[Axes]
    legend: list[tuple[Any, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: Where the legend may go in a user's axes. The vertical axis grows on its side, to make room.
    legend_corners: Sequence[str] = CORNERS

    @property
    def main_panel_only(self) -> bool:
        """Whether only its first panel is shown, in a user's axes, with a short legend."""
        return users_axes() is not None

    def runs(self) -> list[xr.Dataset]:
        """The schemes that ran, one dataset each."""
        ran = self.data["applicable"].values
        return [run for run, applies in zip(self._by_scheme, ran, strict=True) if applies.any()]

    @cached_property
    def _by_scheme(self) -> list[xr.Dataset]:
        return [self.data.isel(scheme=row) for row in range(self.data.sizes["scheme"])]

    def in_scale(self, name: str) -> Floats:
        """The values of a variable that should set an axis: all but those of the conjecture."""
        rows = [not is_conjecture(run) for run in self._by_scheme]
        values: Floats = self.data[name].values
        without_conjecture = values[rows]
        return without_conjecture if np.isfinite(without_conjecture).any() else values

    def key(self, text: str, **line: Any) -> None:
        """Add a line to the legend."""
        self.legend.append((Line2D([], [], **line), text))

    def key_scheme(self, run: xr.Dataset, detail: str = "", look: Look | None = None) -> None:
        """Add a scheme to the legend, by default with its usual look."""
        text = legend_title(run)
        if detail and not self.main_panel_only:
            text += f": {detail}"
        self.key(text, **(look or look_of(run)))

    def key_noise(self, text: str = "noise floor") -> None:
        """Add the shaded area to the legend."""
        self.legend.append((Patch(color=NOISE), text))

    def note_refusals(self) -> None:
        """Add a note on the schemes that did not run, and why."""
        labels_by_refusal: dict[tuple[str, str], list[str]] = {}
        reasons = self.data["reason"].values.reshape(self.data.sizes["scheme"], -1)
        for label, row in zip(self.data["scheme"].values, reasons, strict=True):
            if refusals := [reason for reason in row if reason]:
                scope = "Not applicable" if len(refusals) == len(row) else "Some steps left out"
                labels_by_refusal.setdefault((scope, refusals[-1]), []).append(str(label))
        for (scope, reason), labels in labels_by_refusal.items():
            self.notes.append(f"{scope}: {', '.join(labels)} ({reason}).")


@dataclass(frozen=True)
class _Layout:
    """The sizes that all columns share, in inches. The footer holds the legend and the notes."""

    width: float
    height: float
    column_width: float
    footer_height: float
    legend_height: float
    keys_per_line: int


class Sheet:
    """A figure with a column for each dataset. `heights` are its panels', in inches.

    The first panel is the main one. If a user gave axes for it, the rest of the sheet is dropped.
    """

    def __init__(self, datasets: Mapping[str, xr.Dataset], heights: Sequence[float]) -> None:
        self.figure = Figure()
        self._heights = heights
        self.columns = [
            Column(model, data, [self.figure.add_axes((0, 0, 1, 1)) for _ in heights])
            for model, data in datasets.items()
        ]
        if axes := users_axes():
            (column,) = self.columns
            column.axes[0] = axes

    def finish(self) -> Figure:
        """Lay out the panels, the legends and the notes, once all are drawn.

        A dataset's warning is always among its notes, because a figure may travel alone.
        """
        if axes := users_axes():
            (column,) = self.columns
            return finish_panel(axes, column.legend, column.legend_corners)
        for column in self.columns:
            if warning := column.data.attrs.get("warning"):
                column.notes.append(warning)
        layout = self._layout()
        self.figure.set_size_inches(layout.width, layout.height)
        for index, column in enumerate(self.columns):
            left = index * layout.column_width
            self._place_panels(column, left, layout)
            self._write_texts(column, left, layout)
        return self.figure

    def _layout(self) -> _Layout:
        """Sizes that leave room for the longest legend and the longest notes."""
        column_width = COLUMN if len(self.columns) > 1 else LONE_COLUMN
        key_texts = [text for column in self.columns for _, text in column.legend]
        most_letters = max(map(len, key_texts), default=0)
        key_width = 0.3 + 0.059 * most_letters
        keys_per_line = max(1, int(column_width / key_width))
        most_keys = max(len(column.legend) for column in self.columns)
        legend_height = LEGEND_LINE * math.ceil(most_keys / keys_per_line) + 0.1

        most_note_lines = max(len(_note_lines(column, column_width)) for column in self.columns)
        footer_height = legend_height + NOTE_LINE * most_note_lines + 0.05
        gaps = GAP * (len(self._heights) - 1)
        return _Layout(
            width=column_width * len(self.columns),
            height=TOP + sum(self._heights) + gaps + UNDER + footer_height,
            column_width=column_width,
            footer_height=footer_height,
            legend_height=legend_height,
            keys_per_line=keys_per_line,
        )

    def _place_panels(self, column: Column, left: float, layout: _Layout) -> None:
        """Stack the panels of a column that starts `left` inches from the figure's edge."""
        panel_width = layout.column_width - LEFT - RIGHT
        figure_size = [layout.width, layout.height, layout.width, layout.height]
        top = layout.height - TOP
        for axes, panel_height in zip(column.axes, self._heights, strict=True):
            box = np.array([left + LEFT, top - panel_height, panel_width, panel_height])
            axes.set_position(tuple(box / figure_size))
            axes.yaxis.set_label_coords(-0.52 / panel_width, 0.5)
            axes.xaxis.set_label_coords(0.5, -0.25 / panel_height)
            top -= panel_height + GAP

    def _write_texts(self, column: Column, left: float, layout: _Layout) -> None:
        """Write a column's heading, legend and notes. Their places are shares of the figure."""
        centre = (left + (layout.column_width + 0.2) / 2) / layout.width
        heading_top = 1 - 0.06 / layout.height
        self.figure.text(centre, heading_top, _heading(column), ha="center", va="top")
        if column.legend:
            handles, labels = zip(*column.legend, strict=True)
            legend_top = (layout.footer_height + 0.05) / layout.height
            self.figure.legend(
                handles,
                labels,
                loc="upper center",
                bbox_to_anchor=(centre, legend_top),
                ncols=layout.keys_per_line,
            )
        notes_left = (left + 0.2) / layout.width
        notes_top = (layout.footer_height - layout.legend_height) / layout.height
        notes = "\n".join(_note_lines(column, layout.column_width))
        # Notes quote users' labels and reasons, in which $ is no sign of mathematics.
        self.figure.text(notes_left, notes_top, notes, va="top", fontsize=6.8, parse_math=False)


def _note_lines(column: Column, column_width: float) -> list[str]:
    """The column's notes, wrapped to its width."""
    letters = int(_NOTE_LETTERS_PER_INCH * column_width)
    return [line for note in column.notes for line in textwrap.wrap(note, letters)]


def _heading(column: Column) -> str:
    attrs = column.data.attrs
    names = {"α": "alpha", "μ": "mu", "σ": "sigma", "X₀": "x0"}
    values = ", ".join(f"{symbol} = {attrs[name]:.3g}" for symbol, name in names.items())
    return f"{literal(column.model)}  (δ = {attrs['delta']:.3g})\n{values}".strip()


def render(figure: Figure, kind: str) -> bytes:
    """The figure as the bytes of a PDF or PNG file, with no date in them."""
    content = io.BytesIO()
    metadata: dict[str, str | None] = {"Creator": MADE_BY}
    if kind == "pdf":
        metadata["CreationDate"] = None
    figure.savefig(content, format=kind, metadata=metadata)
    return content.getvalue()
