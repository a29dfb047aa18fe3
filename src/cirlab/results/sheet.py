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
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import ArrayLike

from cirlab.base.arrays import Floats
from cirlab.base.formatting import Z95, order_with_error
from cirlab.results.datasets import order_doubt
from cirlab.results.style import (
    GUIDE,
    NOISE,
    is_conjecture,
    literal,
    look_of,
    noise_free_look,
    scheme_title,
)

COLUMN, LONE_COLUMN = 3.7, 5.6
LEFT, RIGHT = 0.76, 0.12
TOP, GAP, UNDER = 0.56, 0.52, 0.5
LEGEND_LINE, NOTE_LINE = 0.152, 0.125


STEP = r"step size $\Delta$"
GUIDES = {0.5: ("slope ½", (0, (1, 1.5))), 1.0: ("slope 1", (0, (5, 2)))}


@dataclass
class Column:
    """One model's panels, with the legend and the notes that go beneath them."""

    model: str
    data: xr.Dataset
    axes: list[Axes]
    legend: list[tuple[Any, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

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
        return values[rows] if np.isfinite(values[rows]).any() else values

    def key(self, text: str, **line: Any) -> None:
        """Add a line to the legend."""
        self.legend.append((Line2D([], [], **line), text))

    def key_scheme(self, run: xr.Dataset, detail: str = "") -> None:
        """Add a scheme to the legend."""
        self.key(": ".join(filter(None, [literal(scheme_title(run)), detail])), **look_of(run))

    def key_noise(self, text: str = "noise floor") -> None:
        """Add the shaded area to the legend."""
        self.legend.append((Patch(color=NOISE), text))

    def note_refusals(self) -> None:
        """Add a note on the schemes that did not run, and why."""
        groups: dict[str, list[str]] = {}
        reasons = self.data["reason"].values.reshape(self.data.sizes["scheme"], -1)
        for label, row in zip(self.data["scheme"].values, reasons, strict=True):
            if refusals := [reason for reason in row if reason]:
                scope = "Not applicable" if len(refusals) == len(row) else "Some steps left out"
                groups.setdefault(f"{scope}: {{}} ({refusals[-1]}).", []).append(literal(label))
        self.notes += [text.replace("{}", ", ".join(who), 1) for text, who in groups.items()]


class Sheet:
    """A figure with a column for each dataset. `heights` are its panels', in inches."""

    def __init__(self, datasets: Mapping[str, xr.Dataset], heights: Sequence[float]) -> None:
        self.figure, self._heights = Figure(), heights
        self.columns = [
            Column(model, data, [self.figure.add_axes((0, 0, 1, 1)) for _ in heights])
            for model, data in datasets.items()
        ]

    def finish(self) -> Figure:
        """Lay out the panels, the legends and the notes, once all are drawn.

        A dataset's warning is always among its notes, because a figure may travel alone.
        """
        for column in self.columns:
            if warning := column.data.attrs.get("warning"):
                column.notes.append(literal(warning))
        wide = COLUMN if len(self.columns) > 1 else LONE_COLUMN
        notes = [
            [line for note in column.notes for line in textwrap.wrap(note, int(18 * wide))]
            for column in self.columns
        ]
        widest = max((len(text) for c in self.columns for _, text in c.legend), default=0)
        across = max(1, int(wide / (0.3 + 0.059 * widest)))
        legend = LEGEND_LINE * max(math.ceil(len(c.legend) / across) for c in self.columns) + 0.1
        below = legend + NOTE_LINE * max(map(len, notes)) + 0.05
        width = wide * len(self.columns)
        height = TOP + sum(self._heights) + GAP * (len(self._heights) - 1) + UNDER + below
        self.figure.set_size_inches(width, height)

        for index, (column, lines) in enumerate(zip(self.columns, notes, strict=True)):
            left, top = index * wide, height - TOP
            for axes, tall in zip(column.axes, self._heights, strict=True):
                box = np.array([left + LEFT, top - tall, wide - LEFT - RIGHT, tall])
                axes.set_position(tuple(box / [width, height, width, height]))
                axes.yaxis.set_label_coords(-0.52 / box[2], 0.5)
                axes.xaxis.set_label_coords(0.5, -0.25 / tall)
                top -= tall + GAP
            centre = (left + (wide + 0.2) / 2) / width
            self.figure.text(centre, 1 - 0.06 / height, _heading(column), ha="center", va="top")
            if column.legend:
                handles, labels = zip(*column.legend, strict=True)
                anchor = (centre, (below + 0.05) / height)
                self.figure.legend(
                    handles, labels, loc="upper center", bbox_to_anchor=anchor, ncols=across
                )
            corner = ((left + 0.2) / width, (below - legend) / height)
            self.figure.text(*corner, "\n".join(lines), va="top", fontsize=6.8)
        return self.figure


def render(figure: Figure, kind: str) -> bytes:
    """The figure as the bytes of a PDF or PNG file, with no date in them."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
    return content.getvalue()


def log_axis(axes: Axes, name: str, base: int = 10) -> None:
    """Make the "x" or "y" axis logarithmic, with plain powers for its labels."""
    getattr(axes, f"set_{name}scale")("log", base=base)
    axis = getattr(axes, f"{name}axis")
    axis.set_minor_locator(NullLocator())
    axis.set_major_locator(LogLocator(base, numticks=10))
    axis.set_major_formatter(lambda value, _: f"{base}{_superscript(math.log(value, base))}")


def _superscript(power: float) -> str:
    return str(round(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def log_limits(axes: Axes, values: Floats, least: float = 0) -> None:
    """Fit the vertical axis to `values`, with room for at least two powers of ten."""
    shown = values[np.isfinite(values) & (values > 0)]
    low, high = (max(shown.min() / 2, least), shown.max() * 2) if shown.size else (0.1, 10)
    axes.set_ylim(min(low, high / 100), high)


def linear_limits(axes: Axes, *values: ArrayLike) -> None:
    """Fit the vertical axis to `values`, with a small margin."""
    shown = np.concatenate([np.ravel(each) for each in values])
    shown = shown[np.isfinite(shown)]
    if shown.size and (margin := 0.06 * np.ptp(shown)):
        axes.set_ylim(shown.min() - margin, shown.max() + margin)


def noise_free_curve(run: xr.Dataset, name: str, target: float | None = None) -> Floats:
    """The variable `name` by quadrature, or else from its closed form. NaN if there is neither.

    With a `target`, it is the distance from that, where the quadrature's error leaves it clear.
    """
    values, errors = run[f"{name}_noise_free"].values, run[f"{name}_noise_free_error"].values
    if np.isnan(values).all():
        values, errors = run[f"{name}_closed_form"].values, np.zeros(1)
    if target is None:
        return np.asarray(values)
    return np.where(np.abs(values - target) > errors, np.abs(values - target), np.nan)


def curve(axes: Axes, x: Floats, y: Floats, se: Floats, run: xr.Dataset, every: int = 1) -> None:
    """A scheme's line with 95% bars. Where only some points are marked, schemes take turns."""
    marked = slice(int(run["style"]) * every // 7 % every, None, every)
    (line,) = axes.plot(x, y, markevery=marked, **look_of(run))
    low, high = (y + sign * Z95 * se for sign in (-1, 1))
    if axes.get_yscale() == "log":
        # A bar that reaches zero has no lower end on this axis; the shaded noise says so.
        low = np.where(low > 0, low, y)
    alpha = 0.7 * (line.get_alpha() or 1)
    axes.vlines(x[marked], low[marked], high[marked], line.get_color(), linewidth=0.6, alpha=alpha)


def typical(errors: Floats) -> Floats:
    """The median over the schemes that ran."""
    median: Floats = np.ma.median(np.ma.masked_invalid(errors), axis=0).filled(np.nan)
    return median


def shade_noise(axes: Axes, x: Floats, se: Floats) -> None:
    """Shade all that is below two standard errors."""
    axes.fill_between(x, 1e-300, 2 * se, color=NOISE, linewidth=0, zorder=0)


def _heading(column: Column) -> str:
    attrs = column.data.attrs
    names = {"α": "alpha", "μ": "mu", "σ": "sigma", "X₀": "x0"}
    values = ", ".join(f"{symbol} = {attrs[name]:.3g}" for symbol, name in names.items())
    return f"{literal(column.model)}  (δ = {attrs['delta']:.3g})\n{values}".strip()


def draw_errors(column: Column, axes: Axes, name: str, label: str) -> None:
    """Draw the size of the variable `name` for each scheme, on logarithmic axes."""
    dts, sizes = column.data["dt"].values, np.abs(column.in_scale(name))
    log_axis(axes, "x", 2)
    log_axis(axes, "y")
    # An error that is only rounding would squeeze every other line into a corner.
    least = np.nanmax(sizes, initial=0) * 1e-9
    log_limits(axes, sizes[sizes > least] / [[3], [1]])
    axes.set(xlabel=STEP, ylabel=label, xlim=(dts[-1] / 1.3, dts[0] * 1.3))
    for run in column.runs():
        curve(axes, dts, np.abs(run[name].values), run[f"{name}_se"].values, run)
        if "error_noise_free" in run:
            axes.plot(dts, noise_free_curve(run, "error", 0), **noise_free_look(run))


def draw_guides(column: Column, axes: Axes) -> None:
    """Slope ½ runs above the data, and slope 1 below it."""
    dts, sizes = column.data["dt"].values, np.abs(column.in_scale("error"))
    bottom, top = axes.get_ylim()
    for slope, (_, dashes) in GUIDES.items():
        heights = (sizes / dts**slope)[sizes > bottom]
        if heights.size:
            line = (1.6 * heights.max() if slope < 1 else heights.min() / 2) * dts**slope
            axes.plot(dts, line, color=GUIDE, linestyle=dashes, linewidth=0.8)
            top = max(top, 1.3 * line.max())
    axes.set_ylim(bottom, top)


def key_orders(column: Column) -> None:
    """Put each scheme in the legend with its fitted order."""
    for run in column.runs():
        column.key_scheme(run, order_text(run))
    for text, dashes in GUIDES.values():
        column.key(text, color=GUIDE, linestyle=dashes, linewidth=0.8)
    if "error_noise_free" in column.data:
        column.key("noise-free", **noise_free_look())
    column.note_refusals()


def order_text(run: xr.Dataset, name: str = "order") -> str:
    """A fitted order with its standard error, or why it cannot be trusted."""
    if not run[f"{name}_resolved"]:
        return order_doubt(run, name)
    return order_with_error(run[name].item(), run[f"{name}_se"].item())
