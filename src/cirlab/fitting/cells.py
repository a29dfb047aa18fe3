"""A file's bytes as a table of text cells, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from pathlib import Path

import pandas as pd

from cirlab.errors import CirlabError

MAX_BYTES = 20 * 10**6
MAX_CELLS = 5 * 10**6

NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)? ?%?"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_cells(path: Path) -> pd.DataFrame:
    """Trimmed text, indexed by row number from 1, without the empty rows and columns."""
    text = re.sub(r"\r+\n|\r", "\n", _decoded(_bytes(path))).replace("\ufeff", "").rstrip("\x1a")
    separator = _separator(text)
    lines = text.split("\n")
    width = max(line.count(separator) for line in lines) + 1
    if width * len(lines) > MAX_CELLS:
        raise CirlabError(f"the file has more than the limit of {MAX_CELLS:,} cells")
    try:
        cells = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            names=range(width),
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).fillna("")
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        raise CirlabError(f"this is not a CSV table ({str(error).strip()})") from None
    cells.index += 1
    cells = cells.apply(_trimmed)
    filled = cells != ""
    return cells.loc[filled.any(axis=1), filled.any(axis=0)]


def _trimmed(column: pd.Series) -> pd.Series:
    # Spreadsheets guard text as '0.05 or ="0.05", and pad with unusual spaces.
    column = column.str.replace("[\\s\u00a0\u202f\u200b]+", " ", regex=True).str.replace("−", "-")
    return column.str.strip().str.replace(r"""^'|^="(.*)"$""", r"\1", regex=True)


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CirlabError(f"cannot read it: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise CirlabError(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise CirlabError("this is a workbook or an archive; save the table as CSV")
    return content


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise CirlabError(f"the file starts as {encoding} but is damaged") from None
        # All Windows code pages agree on digits and separators; only a name can come out wrong.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise CirlabError("this is not a text file")
    if not text.strip():
        raise CirlabError("the file is empty")
    return text


def _separator(text: str) -> str:
    """The first candidate that most data rows hold. A comma comes last, as it may be decimal."""
    lines = [line.strip(" ") for line in text.split("\n") if line.strip()]
    rows = [line for line in lines if re.search(r"(?:^|[\t;|,])[\s\"']*[\d.+-]", line)] or lines
    for separator in "\t;|":
        if sum(separator in row for row in rows) > len(rows) / 2:
            return separator
    # A lone column of decimal commas, as its header shows by holding no comma.
    lone_header = "," not in lines[0] and not re.fullmatch(NUMBER, lines[0])
    if lone_header and all(re.fullmatch(NUMBER, line) for line in lines[1:]):
        return "\t"
    return ","
