"""A table as LaTeX, Markdown or CSV. In each of them, a scheme's label stays text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirlab.base.formatting import superscript
from cirlab.results.tables.content import Table
from cirlab.results.tables.numbers import Rounded

_LATEX_LETTERS = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r'\texttt{"}',
    "-": "{-}",  # two in a row would become a dash
}
# pdfLaTeX has Greek letters only in mathematics. The capitals that it lacks look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"

# What Markdown would read as markup. An underscore between two letters or digits is not.
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])")

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


class _Notation(NamedTuple):
    """How a format writes a text, a formula, and a `power` of a base."""

    text: Callable[[str], str]
    formula: Callable[[str], str]
    power: Callable[[int, int], str]
    times: str
    step: str
    blank: str


def latex(table: Table) -> str:
    """A `tabular` that needs no package, after comments that say what it holds."""
    notation = _Notation(
        text=_latex_text,
        formula="${}$".format,
        power="{}^{{{}}}".format,
        times=r"{\times}",
        step=r"\Delta",
        blank="--",
    )
    header, *rows = [" & ".join(row) + r" \\" for row in _cells(table, notation)]
    errors = rows[: len(table.dts)]
    orders = rows[len(table.dts) :]
    rule = r"\hline"
    lines = [
        *(f"% {_on_one_line(note)}" for note in table.notes),
        rf"\begin{{tabular}}{{l{'r' * len(table.columns)}}}",
        *(rule, header, rule, *errors, rule, *orders, rule),
        r"\end{tabular}",
    ]
    return "".join(f"{line}\n" for line in lines)


def markdown(table: Table) -> str:
    """A table in GitHub's form, and then a paragraph on what it holds."""
    notation = _Notation(
        text=_markdown_text,
        formula=lambda formula: formula.replace("-", "−"),
        power=lambda base, power: f"{base}{superscript(power)}",
        times="×",
        step="Δ",
        blank="–",
    )
    header, *rows = _cells(table, notation)
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * (width - 1) + ":" for width in widths]
    lines = []
    for row in (header, rule, *rows):
        padded = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append(f"| {' | '.join(padded)} |")
    lines += ["", *map(_markdown_text, table.notes)]
    return "".join(f"{line}\n" for line in lines)


def comma_separated(table: Table) -> str:
    """A row for each scheme and step size, under the names that the dataset has."""
    endings = ("_noise_free", "_noise_free_error") if table.noise_free else ("", "_se")
    names = [name + ending for name in ("error", "order") for ending in endings]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["scheme", "dt", *names, "order_status"])
    for column in table.columns:
        label = _on_one_line(column.label)
        if label.startswith(_FORMULA_STARTS):
            label = f"'{label}"
        order = _plain(column.order, "f")
        for dt, error in zip(table.dts, column.errors, strict=True):
            writer.writerow([label, dt, *_plain(error, "e"), *order, column.status])
    return text.getvalue()


FORMATS = {"latex": latex, "markdown": markdown, "csv": comma_separated}


def _cells(table: Table, notation: _Notation) -> list[list[str]]:
    """A header, a row for each step size, and then the orders."""
    columns = table.columns
    rows = [[notation.formula(notation.step), *(notation.text(each.label) for each in columns)]]
    for level, step in enumerate(_steps(table.dts, notation)):
        errors = [_error(column.errors[level], notation) for column in columns]
        rows.append([notation.formula(step), *errors])
    rows.append(["order", *(_order(each.order, each.status, notation) for each in columns)])
    if any(column.last_order for column in columns):
        rows.append(["last slope", *(_order(each.last_order, "", notation) for each in columns)])
    return rows


def _steps(dts: list[float], notation: _Notation) -> list[str]:
    """As powers of two if all are, or else as fractions where they are."""
    powers = [math.log2(dt) for dt in dts]
    if all(power.is_integer() for power in powers):
        return [notation.power(2, int(power)) for power in powers]
    steps = []
    for dt in dts:
        parts = round(1 / dt)
        is_fraction = parts > 1 and math.isclose(parts * dt, 1)
        decimal = np.format_float_positional(dt, precision=6, fractional=False, trim="-")
        steps.append(f"1/{parts}" if is_fraction else decimal)
    return steps


def _error(error: Rounded | None, notation: _Notation) -> str:
    if error is None:
        return notation.blank
    factor = notation.times + notation.power(10, error.power) if error.power else ""
    return notation.formula(error.concise(error.power) + factor)


def _order(order: Rounded | None, instead: str, notation: _Notation) -> str:
    return notation.formula(order.concise()) if order else notation.text(instead)


def _plain(number: Rounded | None, form: str) -> list[str]:
    """A value and its error, as any program reads them."""
    return [format(part, form) for part in number] if number else ["", ""]


def _latex_text(text: str) -> str:
    return "".join(map(_latex_letter, _on_one_line(text)))


def _latex_letter(letter: str) -> str:
    if letter not in _GREEK:
        return _LATEX_LETTERS.get(letter, letter)
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.title() if letter.isupper() else name.lower()}$"


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _on_one_line(text))


def _on_one_line(text: str) -> str:
    return " ".join(text.split())
