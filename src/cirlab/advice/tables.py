"""The advice with its tables of biases, as text for a terminal and as a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from cirlab.advice.asking_again import AskingAgain, as_written, terms_of
from cirlab.advice.candidates import Candidate
from cirlab.advice.choice import Advice, choose
from cirlab.advice.dataset import Quantity, counts_of, equal_counts, quantities_of
from cirlab.advice.design import MONTE_CARLO
from cirlab.advice.steady import Requirements
from cirlab.advice.words import on_a_bias
from cirlab.base.formatting import significant, with_error
from cirlab.results.pages import Captions, refusals, render

#: How a terminal shows each mark of a cell.
MARKS = {"chosen": "*", "within": "*", "unsteady": "!", "": " "}


class TableCell(NamedTuple):
    """`mark` is a key of `MARKS`. `detail` gives the error, or why there is no value.

    A `remark` goes into the notes below the table.
    """

    text: str
    mark: str = ""
    detail: str = ""
    remark: str = ""


class BiasTable(NamedTuple):
    """One quantity. `rows` are by scheme, from the best, and hold a cell for each of `steps`."""

    title: str
    steps: list[int]
    rows: dict[str, list[TableCell]]
    notes: list[str]
    #: Whether every cell shows an error, which makes the table wide.
    is_sampled: bool


def tables(advice: Advice, label: str) -> Iterator[BiasTable]:
    """A quantity's table, and one for each other unit that it is quoted in."""
    data = advice.data
    quantity = quantities_of(data)[label]
    exact = data[f"exact_{label}"].item()
    factor, unit = display_unit(advice, label, quantity)
    in_percent = ", in %" if unit else ""
    if exact == 0 and quantity.scale == 1:
        # A distance or a share is its own bias.
        title = quantity.variable.replace("_", " ").capitalize() + in_percent
    else:
        value = _value_in_words(data, label, quantity)
        title = f"Bias of the {quantity.named(label)}{in_percent} ({value})"
    table = _table(advice, label, quantity, title=title, factor=factor)
    yield table._replace(notes=table.notes + _pairing_notes(data, label, list(table.rows)))

    for name in quantity.units:
        quote = data[f"exact_{label}_{name}"].item()
        if math.isfinite(quote):
            title = f"The same in {name.replace('_', ' ')}, in % (exact value {100 * quote:.3f}%)"
            in_unit = quantity._replace(variable=f"{label}_{name}_bias")
            yield _table(advice, label, in_unit, title=title, factor=100)


def _value_in_words(data: xr.Dataset, label: str, quantity: Quantity) -> str:
    """A quantity's value under the model."""
    value = data[f"exact_{label}"].item()
    if quantity.has_formula:
        return f"exact value {value:.6g}"
    if math.isnan(value):
        return "no value"
    error = data[f"exact_{label}_se"].item()
    return f"sampled value {with_error(value, error)}"


def _table(advice: Advice, label: str, quantity: Quantity, title: str, factor: float) -> BiasTable:
    """The biases of `quantity` times `factor`, with a note for each remark on some cell."""
    cells = _CellWriter(advice, label, quantity, factor)
    counts = list(quantity.steps) or equal_counts(advice.data)
    levels = range(len(counts))
    rows = {}
    for best in advice.best_by_scheme:
        rows[best.scheme] = [cells.cell(best.scheme, level) for level in levels]

    schemes_by_remark: dict[str, list[str]] = {}
    for scheme, row in rows.items():
        for remark in dict.fromkeys(cell.remark for cell in row if cell.remark):
            schemes_by_remark.setdefault(remark, []).append(scheme)
    notes = [f"{remark} ({', '.join(schemes)})." for remark, schemes in schemes_by_remark.items()]
    return BiasTable(
        title=title, steps=counts, rows=rows, notes=notes, is_sampled=quantity.is_coupled
    )


class _CellWriter:
    """Puts the biases of one quantity into words, multiplied by `factor`."""

    def __init__(self, advice: Advice, label: str, quantity: Quantity, factor: float) -> None:
        data = advice.data
        biases, errors = quantity.bias(data)
        self._biases = factor * biases
        self._errors = factor * errors
        self._schemes = data.indexes["scheme"]
        self._counts = counts_of(data)
        self._refusals = data["reason"].values
        self._notes = data[f"{label}_note"].values
        self._sampled = advice.quantities[label].is_sampled(data)
        self._choice = advice.choice
        self._candidates = {(each.scheme, each.steps): each for each in advice.options}

    def cell(self, scheme: str, level: int) -> TableCell:
        """The cell of one scheme at one step size."""
        row = self._schemes.get_loc(scheme)
        if refusal := self._refusals[row, level]:
            return TableCell("–", detail=refusal)
        bias = self._biases[row, level]
        error = self._errors[row, level]
        note = self._notes[row, level]
        if not np.isfinite(bias + error):
            why = note or "no value of this unit gives the price"
            return TableCell("n/a", detail=why, remark=f"n/a: {why}")

        sampled = self._sampled[row, level]
        candidate = self._candidates[scheme, self._counts[level]]
        detail = f"± {error:.1g}"
        if candidate.lucky:
            detail += f"; passed over: {candidate.unsteady}"
        return TableCell(
            text=with_error(bias, error) if sampled else significant(bias, error),
            mark=self._mark(candidate),
            detail=detail,
            remark=note.capitalize() if sampled else "",  # a rough value shows fewer digits
        )

    def _mark(self, candidate: Candidate) -> str:
        choice = self._choice
        if choice and (choice.scheme, choice.steps) == (candidate.scheme, candidate.steps):
            return "chosen"
        if candidate.passes:
            return "within"
        return "unsteady" if candidate.lucky else ""


def _pairing_notes(data: xr.Dataset, label: str, schemes: list[str]) -> list[str]:
    """For a payoff on Heston's asset, which of `schemes` ran with which log step."""
    if f"{label}_pairing" not in data:
        return []
    pairings = data[f"{label}_pairing"].to_series().loc[schemes]
    groups = pairings.groupby(pairings, sort=False).groups
    return [f"With {pairing}: {', '.join(group)}." for pairing, group in groups.items()]


def display_unit(advice: Advice, label: str, quantity: Quantity) -> tuple[float, str]:
    """The factor by which a bias is shown, and its unit: "%" of the exact value, or none.

    Prices, and quantities with an absolute tolerance, keep their own units.
    """
    absolute = quantity.is_price or label in advice.goal.within or not quantity.scale
    return (1.0, "") if absolute else (100 / quantity.scale, "%")


def neighbour_lines(advice: Advice) -> list[str]:
    """The choice's bias at each neighbouring strike that it had to pass, with the limit there."""
    if not (advice.choice and advice.goal.steady) or advice.choice.is_exact:
        return []
    data = advice.data
    quantities = quantities_of(data)
    requirements = Requirements(advice.goal, quantities, counts_of(data), data["applicable"].values)
    return [
        on_a_bias(advice, advice.choice, label, quantities[label].title, limit)
        for label, limit in requirements.nearby.items()
    ]


def confirmation_lines(advice: Advice) -> list[str]:
    """What the confirming simulation found, a line for each quantity."""
    lines = []
    for row in advice.confirmation:
        quantity = advice.quantities[row["quantity"]]
        subject = f"The bias of the {quantity.named(row['quantity'])}"
        factor, unit = display_unit(advice, row["quantity"], quantity)
        bias = factor * row["bias"]
        error = factor * row["error"]
        if row["method"] == MONTE_CARLO:
            computed = f"{with_error(bias, error)}{unit} as first sampled"
        else:
            computed = f"{significant(bias, error)}{unit} by quadrature (error {error:.1g}{unit})"
        if row["agrees"] is None:
            lines.append(f"{subject} is {computed}. No sample can check it.")
            continue
        sampled = "no finite value"
        if math.isfinite(row["sampled_bias"]):
            sampled_bias = factor * row["sampled_bias"]
            sampled = with_error(sampled_bias, factor * row["standard_error"]) + unit
        verdict = "they agree" if row["agrees"] else "they DISAGREE"
        lines.append(
            f"{subject} is {computed}, and {sampled} on {row['paths']:,} paths: {verdict}."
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
    schemes = _schemes_to_show(advice)
    for label in advice.goal.quantities:
        for table in tables(advice, label):
            yield _table_as_text(table, schemes)
    yield "\n".join([*_key(advice, schemes), *confirmation_lines(advice)])


def _schemes_to_show(advice: Advice) -> list[str]:
    """The best few, and any that the answer names as passed over."""
    most = 8 if len(advice.goal.quantities) == 1 else 4
    schemes = [best.scheme for best in advice.best_by_scheme[:most]]
    if advice.passed_over and advice.passed_over.scheme not in schemes:
        schemes.append(advice.passed_over.scheme)
    return schemes


def _table_as_text(table: BiasTable, schemes: Sequence[str]) -> str:
    # The space after a count stands where a cell has its mark.
    rows = [["steps", *(f"{count} " for count in table.steps)]]
    for scheme in schemes:
        texts = [cell.text + MARKS[cell.mark] for cell in table.rows[scheme]]
        rows.append([scheme, *texts])
    columns = zip(*rows, strict=True)
    name_width, *widths = [max(map(len, column)) for column in columns]
    lines = [table.title]
    for name, *texts in rows:
        padded = [text.rjust(width) for text, width in zip(texts, widths, strict=True)]
        lines.append("  ".join([name.ljust(name_width), *padded]).rstrip())
    return "\n".join(lines)


def _key(advice: Advice, schemes: list[str]) -> list[str]:
    """What the signs mean. The rarer ones are explained only if one of `schemes` has them."""
    key = ["* meets the goal; ~0 within its error of zero; – does not apply; n/a no value"]
    if any(candidate.lucky and candidate.scheme in schemes for candidate in advice.options):
        key += ["! passed over: within the tolerance, but not at a shorter step or a nearby strike"]
    shown = advice.data.sel(scheme=schemes)
    by_quadrature = ~shown["sampled"].values
    others = [each for each in advice.quantities.values() if not each.is_coupled]
    if any(each.is_sampled(shown)[by_quadrature].any() for each in others):
        key += ["± sampled, where the quadrature cannot see enough; it gives one standard error"]
    if advice.coupled:
        key += ["± one standard error; sampled until the advice was clear"]
    return key


def compare_page(advice: Mapping[str, Advice], images: Sequence[Path], captions: Captions) -> str:
    """The page as HTML, for the advice on each model."""
    datasets = {model: its_advice.data for model, its_advice in advice.items()}
    questions = {model: its_advice.question for model, its_advice in advice.items()}
    return render(
        "compare.html",
        images,
        captions,
        models=advice,
        refusals=refusals(datasets),
        tables=tables,
        confirmation_lines=confirmation_lines,
        neighbour_lines=neighbour_lines,
        questions=questions,
        again=AskingAgain(questions),
        terms_of=terms_of,
        as_written=as_written,
        with_law=with_law,
    )


def with_law(advice: Advice) -> Candidate | None:
    """What the choice would be if the distance to the exact law counted too."""
    quantities = quantities_of(advice.data)
    distances = [label for label, quantity in quantities.items() if quantity.is_law_distance]
    stricter = advice.goal._replace(quantities=[*advice.goal.quantities, *distances])
    return choose(advice.data, stricter).choice
