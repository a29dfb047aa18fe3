"""One look for all figures, and a title, a colour and a marker for each scheme.

The pages want only the titles, so matplotlib is imported where it is used.
"""

import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

# Okabe and Ito's colours, then three of Paul Tol's. Markers keep them apart in greyscale, and
# since 10 and 13 share no factor, a pairing does not repeat for 130 schemes.
COLOURS = (
    *("#0072B2", "#56B4E9", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#882255"),
    *("#332288", "#000000", "#999933"),
)
# The built-in schemes use those twice over. The two adaptive ones and a user's first three then get
# colours of their own.
_FURTHER_COLOURS = ("#AA4499", "#117733", "#EE3377", "#777777", "#44AA99")
_OWN_COLOURS = dict(enumerate(_FURTHER_COLOURS, 2 * len(COLOURS)))
MARKERS = "osv^DPX<*>hdp"

Look = dict[str, Any]

GUIDE = "#555555"
NOISE = "#E4E4E4"

_SETTINGS: Any = {
    "text.usetex": False,  # our labels hold Greek letters, which LaTeX refuses
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.labelsize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.titley": 1.07,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.4,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@contextmanager
def styled(from_defaults: bool = False) -> Iterator[None]:
    """Draw and save inside this. It leaves a user's own matplotlib settings as they were.

    They apply where we have none, unless `from_defaults` is set.
    """
    from matplotlib import rc_context, rcdefaults, rcParams

    with rc_context(), warnings.catch_warnings():
        if from_defaults:
            rcdefaults()
        rcParams.update(_SETTINGS)
        # It would come for every letter of every figure. `missing_letters` says it once.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


def missing_letters(texts: Iterable[str]) -> str:
    """A warning if the present fonts cannot draw all of these texts, and else nothing."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont, get_font

    files = [findfont(FontProperties(family=[family])) for family in rcParams["font.family"]]
    drawable = {"\n"}
    for file in files:
        drawable.update(map(chr, get_font(file).get_charmap()))
    letters = dict.fromkeys("".join(texts))  # each once, in order
    missing = [letter for letter in letters if letter not in drawable]
    if not missing:
        return ""
    return f"the figures' font has no {', '.join(missing)}, so a box is drawn; change that label"


def look(style: int) -> Look:
    """The colour and the marker with this number. Each second round of colours is hollow."""
    colour_round, colour_index = divmod(style, len(COLOURS))
    colour = _OWN_COLOURS.get(style, COLOURS[colour_index])
    filled: Look = {"color": colour, "marker": MARKERS[style % len(MARKERS)]}
    if colour_round % 2 == 1:
        return filled | {"markerfacecolor": "white"}
    return filled


def look_of(run: xr.Dataset) -> Look:
    """A scheme's look in the paper's figures."""
    style = int(run["style"])
    if is_the_papers(run):
        return look(style) | {"zorder": 5 - 1e-3 * style, "linewidth": 1.2, "markersize": 3.3}
    if is_conjecture(run):
        return look(style) | {"zorder": 1.8, "alpha": 0.35, "linewidth": 0.7, "markersize": 3}
    # A little larger, so that they show from under θ-Milstein where they coincide with it.
    return look(style) | {"markersize": 4.6}


def noise_free_look(run: xr.Dataset | None = None) -> Look:
    """The broad pale line of a curve that has no noise: a scheme's, or the legend's."""
    colour = GUIDE if run is None else look_of(run)["color"]
    faint = run is not None and is_conjecture(run)
    return {"color": colour, "linewidth": 3.2, "alpha": 0.08 if faint else 0.25, "zorder": 1.5}


def literal(label: str) -> str:
    """A user's label, safe from being read as mathematics."""
    return label.replace("$", r"\$")


def scheme_title(run: xr.Dataset) -> str:
    """The paper's name for a scheme under one of our default labels, and else its label."""
    label = str(run["scheme"].item())
    options = json.loads(run["options"].item())
    if is_the_papers(run) and label in ("milstein", "milstein_1.5"):
        return f"θ = {options['theta']:g}"
    if run["method"].item() == "alfonsi_explicit" and label == "E0":
        return f"E({options['lam']:g})"
    return label


def legend_title(run: xr.Dataset, usual: str = "") -> str:
    """The `given_title` of a scheme, which may hold mathematics. Any other title stays text."""
    if "given_title" in run and run["given_title"].item():
        return str(run["given_title"].item())
    return literal(usual or scheme_title(run))


def is_the_papers(run: xr.Dataset) -> bool:
    """Whether it is θ-Milstein, which is drawn on top."""
    return bool(run["method"].item() == "theta_milstein")


def is_conjecture(run: xr.Dataset) -> bool:
    """Whether it is HH_wide, which is drawn lightly and does not set the axes."""
    method = run["method"].item()
    return bool(method == "hefter_herzwurm" and "wide" in run["options"].item())
