"""A file as a table of text cells, whatever its format, encoding and separator."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading import limits
from cirlab.fitting.reading.encoding import decoded
from cirlab.fitting.reading.spaced import is_spaced, split_spaced
from cirlab.fitting.reading.spelling import is_number, trimmed
from cirlab.fitting.reading.workbook import XLS, XLSX, read_sheet


def read_cells(
    path: Path, sheet: str | None, encoding: str | None, words: Sequence[str], notes: list[str]
) -> pd.DataFrame:
    """Trimmed text, indexed by row number from 1, without the empty rows and columns.

    `words` are names that the user expects in the file.
    """
    content = _bytes(path)
    if content.startswith((XLSX, XLS)):
        if encoding is not None:
            raise CirlabError("a workbook states its own encoding; leave out --encoding")
        cells = _padded(read_sheet(content, sheet, notes))
    elif sheet is not None:
        raise CirlabError("this is not a workbook, so it has no sheets; leave out --sheet")
    else:
        cells = _split(decoded(content, encoding, words, notes))
    cells = cells.fillna("").map(trimmed)
    cells.index += 1
    filled = cells != ""
    if not filled.any(axis=None):
        raise CirlabError("the table is empty")
    return cells.loc[filled.any(axis=1), filled.any(axis=0)]


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise CirlabError(f"cannot read it: {error.strerror}") from None
    limits.check_bytes(len(content))
    if content.startswith(b"\x1f\x8b"):
        raise CirlabError("this is an archive; unpack it first")
    return content


def _padded(rows: list[list[str]]) -> pd.DataFrame:
    width = max(map(len, rows), default=0)
    limits.check_cells(width * len(rows))
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)


def _split(text: str) -> pd.DataFrame:
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise CirlabError("this is not a text file")
    if not text.strip():
        raise CirlabError("the file is empty")
    if re.match(r"\s*<(?:[?!]|html|table)", text, re.IGNORECASE):
        raise CirlabError("this is a web page or XML, whatever its name; save the table as CSV")
    lines = text.split("\n")
    separator = _separator([line.strip(" ") for line in lines if line.strip()])
    if separator == " ":
        return _padded(split_spaced([line.expandtabs() for line in lines]))
    width = max(line.count(separator) for line in lines) + 1
    limits.check_cells(width * len(lines))
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=separator,
            names=range(width),
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        raise CirlabError(f"this is not a CSV table ({str(error).strip()})") from None


def _separator(lines: list[str]) -> str:
    """The first candidate that most data rows hold. A comma comes last, as it may be decimal."""
    rows = [line for line in lines if re.search(r"(?:^|[\t;|,])[\s\"']*[\d.+-]", line)] or lines
    for separator in "\t;|":
        if sum(separator in row for row in rows) > len(rows) / 2:
            return separator
    # A lone column of decimal commas, as its header shows by holding no comma.
    lone_header = "," not in lines[0] and not is_number(lines[0])
    if lone_header and all(map(is_number, lines[1:])):
        return "\t"
    # The head is enough to tell, and a long preamble fits in it.
    return " " if is_spaced(lines[:1000]) else ","
