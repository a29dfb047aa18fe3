"""The advice with its tables of biases, as text for a terminal and as a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cirlab.advice.candidates import Candidate
from cirlab.advice.choice import Advice, choose
from cirlab.advice.dataset import Quantity, counts_of, fell_back, quantities_of
from cirlab.advice.design import MONTE_CARLO, STANDARD_ERRORS
from cirlab.advice.verdict import WITHIN
from cirlab.base.formatting import significant, with_error
from cirlab.quadrature import UNRESOLVED
from cirlab.results.pages import Captions, refusals, render

#: How a terminal shows each mark of a cell.
MARKS = {"chosen": "*", "within": "*", "unsteady": "!", "": " "}

_CONFIRMATIONS = {
    True: "they agree",
    False: "they DISAGREE",
    None: "that checks nothing, because the sample has no finite variance",
}


class Cell(NamedTuple):
    """`mark` is a key of `MARKS`. `detail` gives the error, or why there is no value."""

    text: str
    mark: str = ""
    detail: str = ""


class Table(NamedTuple):
    """One quantity. `rows` are by scheme, from the best, and hold a cell for each of `steps`."""

    title: str
    steps: list[int]
    rows: dict[str, list[Cell]]
    notes: list[str]


def tables(advice: Advice, label: str) -> Iterator[Table]:
    """A quantity's table, and one for each other unit that it is quoted in."""
    quantity, data = quantities_of(advice.data)[label], advice.data
    exact = data[f"exact_{label}"].item()
    factor, unit = display_unit(advice, label, quantity)
    title = f"Bias of the {quantity.title}{', in %' if unit else ''} (exact value {exact:.6g})"
    if exact == 0 and quantity.scale == 1:
        title = quantity.variable.replace("_", " ").capitalize() + (", in %" if unit else "")
    yield _table(advice, label, quantity, title, factor)
    for name in quantity.units:
        quote = data[f"exact_{label}_{name}"].item()
        title = f"The same in {name.replace('_', ' ')}, in % (exact value {100 * quote:.3f}%)"
        if math.isfinite(quote):
            in_unit = quantity._replace(variable=f"{label}_{name}_bias")
            yield _table(advice, label, in_unit, title, 100)


def display_unit(advice: Advice, label: str, quantity: Quantity) -> tuple[float, str]:
    """A factor and a sign: prices keep their own units, and the rest are shown in percent."""
    absolute = quantity.is_price or label in advice.goal.within or not quantity.scale
    return (1.0, "") if absolute else (100 / quantity.scale, "%")


def confirmation_lines(advice: Advice) -> list[str]:
    """What the confirming simulation found, a line for each quantity."""
    lines = []
    for row in advice.confirmation:
        quantity = advice.quantities[row["quantity"]]
        factor, unit = display_unit(advice, row["quantity"], quantity)
        bias, error = factor * row["bias"], factor * row["error"]
        computed = f"{significant(bias, error)}{unit} by quadrature (error {error:.1g}{unit})"
        if row.get("method") == MONTE_CARLO:
            computed = f"{with_error(bias, error / STANDARD_ERRORS)}{unit} as first sampled"
        found = "no finite value"
        if math.isfinite(row["sampled_bias"]):
            found = with_error(factor * row["sampled_bias"], factor * row["standard_error"]) + unit
        verdict = _CONFIRMATIONS[row["agrees"]]
        lines.append(
            f"The bias of the {quantity.title} is {computed}, "
            f"and {found} on {row['paths']:,} paths: {verdict}."
        )
    return lines


def as_text(advice: Advice) -> str:
    """The advice, the best schemes' biases and the confirmation, for a terminal."""
    return "\n\n".join(text_parts(advice))


def text_parts(advice: Advice) -> Iterator[str]:
    """The paragraphs of that text. The first is the answer, which need not wait for the tables."""
    yield str(advice)
    if not advice.options:
        return
    most = 8 if len(advice.goal.quantities) == 1 else 4
    shown = [each.scheme for each in advice.best_by_scheme[:most]]
    shown += [advice.passed_over.scheme] if advice.passed_over else []
    for label in advice.goal.quantities:
        for table in tables(advice, label):
            grid = [["steps", *(f"{count} " for count in table.steps)]]
            for scheme in dict.fromkeys(shown):
                grid.append([scheme, *(c.text + MARKS[c.mark] for c in table.rows[scheme])])
            widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
            lines = [
                "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
                for first, *rest in grid
            ]
            yield "\n".join([table.title, *lines])
    key = ["* meets the goal; ~0 within its error of zero; – does not apply; n/a no value"]
    if any(o.lucky and o.scheme in shown for o in advice.options):
        key += ["! passed over: within the tolerance, but not at a shorter step or a nearby strike"]
    if any(fell_back(advice.data.sel(scheme=shown), k).any() for k in advice.goal.quantities):
        key += ["± sampled, where the quadrature cannot see enough; it gives one standard error"]
    yield "\n".join([*key, *confirmation_lines(advice)])


def _table(advice: Advice, label: str, quantity: Quantity, title: str, factor: float) -> Table:
    data = advice.data
    (biases, errors), counts = quantity.bias(data), counts_of(data)
    reasons, notes = data["reason"].values, data[f"{label}_note"].values
    noisy, sampled_instead = data["sampled"].values, fell_back(data, label)
    within = [each for each in advice.options if each.status == WITHIN]
    marks = {(o.scheme, o.steps): "within" if o.passes else "unsteady" for o in within}
    doubts = {(o.scheme, o.steps): f"; passed over: {o.unsteady}" for o in within if o.lucky}
    if advice.choice:
        marks[advice.choice.scheme, advice.choice.steps] = "chosen"

    rows: dict[str, list[Cell]] = {}
    remarks: dict[str, dict[str, None]] = {}
    for candidate in advice.best_by_scheme:
        row, cells = data.indexes["scheme"].get_loc(candidate.scheme), []
        for level, count in enumerate(counts):
            bias, error = factor * biases[row, level], factor * errors[row, level]
            if reasons[row, level]:
                cells.append(Cell("–", detail=reasons[row, level]))
            elif not np.isfinite(bias + error):
                why = notes[row, level] or "no value of this unit gives the price"
                remarks.setdefault(f"n/a: {why}", {})[candidate.scheme] = None
                cells.append(Cell("n/a", detail=why))
            else:
                text = with_error(bias, error) if noisy[row] else significant(bias, error)
                if sampled_instead[row, level]:
                    error /= STANDARD_ERRORS  # the dataset holds a bound, as for the quadrature
                    text = with_error(bias, error)
                place = candidate.scheme, count
                detail = f"± {error:.1g}{doubts.get(place, '')}"
                cells.append(Cell(text, marks.get(place, ""), detail))
                if notes[row, level] not in ("", UNRESOLVED):
                    remarks.setdefault(notes[row, level].capitalize(), {})[candidate.scheme] = None
        rows[candidate.scheme] = cells
    lines = [f"{why} ({', '.join(schemes)})." for why, schemes in remarks.items()]
    if f"{label}_pairing" in data and quantity == quantities_of(data)[label]:
        pairings = data[f"{label}_pairing"].to_series().loc[list(rows)]
        groups = pairings.groupby(pairings, sort=False).groups
        lines += [f"With {pairing}: {', '.join(schemes)}." for pairing, schemes in groups.items()]
    return Table(title, counts, rows, lines)


def compare_page(advice: Mapping[str, Advice], images: Sequence[Path], captions: Captions) -> str:
    """The page as HTML, for the advice on each model."""
    refused = refusals({model: item.data for model, item in advice.items()})
    helpers = {f.__name__: f for f in (tables, confirmation_lines, quantities_of, with_law)}
    return render("compare.html", images, captions, models=advice, refusals=refused, **helpers)


def with_law(advice: Advice) -> Candidate | None:
    """What the choice would be if the distance to the exact law counted too."""
    shapes = [k for k, q in quantities_of(advice.data).items() if q.sees_shape and not q.is_price]
    stricter = advice.goal._replace(quantities=[*advice.goal.quantities, *shapes])
    return choose(advice.data, stricter).choice
