"""A file as a table of text cells, whatever its format, encoding and separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_numbers import DAY_ZERO
from cirlab.fitting.reading.languages import is_month
from cirlab.fitting.reading.options import LEAST_RATES, MAX_BYTES, check_bytes, check_cells
from cirlab.fitting.reading.spaced import is_spaced, mixes_tabs_and_spaces, split_spaced, with_tabs
from cirlab.fitting.reading.spelling import folded, is_number, trimmed
from cirlab.fitting.reading.workbook import XLS, XLSX, read_sheet

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# All of these agree on digits and separators, so a wrong choice can only garble words.
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp1250", "cp1251")
# Greek, Turkish, Baltic, the old Mac's and DOS's. Only a file's names of months speak for these.
_RARE_PAGES = ("cp1253", "cp1254", "cp1257", "mac_roman", "cp850")
_NUMERIC_DATE = re.compile(rb"\b(?:\d{4}-\d\d|\d\d?[./]\d\d?[./]\d\d)")
_EAST_ASIAN_DATE = re.compile(r"\d ?[年년] ?\d\d? ?[月월]|\d{4} ?[年년]")
_CELL_OF_FIGURES = re.compile(r"(?:^|[\t;|,])[\s\"']*[\d.+-]")


def read_cells(
    path: Path, sheet: str | None, encoding: str | None, words: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """Trimmed text, indexed by row number from 1, without the empty rows and columns.

    With it comes the day from which the file counts days. `words` are names that the user
    expects in the file.
    """
    content = _bytes(path)
    day_zero = DAY_ZERO
    if content.startswith((XLSX, XLS)):
        if encoding is not None:
            raise CirlabError("a workbook states its own encoding; leave out --encoding")
        rows, day_zero = read_sheet(content, sheet, notes)
        cells = _padded(rows)
    elif sheet is not None:
        raise CirlabError("this is not a workbook, so it has no sheets; leave out --sheet")
    else:
        cells = _split(decoded(content, encoding, words, notes), words)
    # As one array, since pandas would work through a wide table a column at a time.
    text = np.vectorize(trimmed, otypes=[object])(cells.to_numpy(object, na_value=""))
    cells = pd.DataFrame(text, dtype=object)
    cells.index += 1
    filled = cells != ""
    if not filled.any(axis=None):
        raise CirlabError("the table is empty")
    return cells.loc[filled.any(axis=1), filled.any(axis=0)], day_zero


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CirlabError(f"cannot read it: {error.strerror}") from None
    check_bytes(len(content))
    if content.startswith(b"\x1f\x8b"):
        raise CirlabError("this is an archive; unpack it first")
    return content


def _padded(rows: list[list[str]]) -> pd.DataFrame:
    """The rows as a table, with empty cells at the end of the short ones."""
    width = max(map(len, rows), default=0)
    check_cells(width * len(rows))
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)


def _split(text: str, words: Sequence[str]) -> pd.DataFrame:
    """The cells of a text file, with a row for each line."""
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
    if separator == "\t":
        text = "\n".join(with_tabs(lines, words))
    width = max(line.count(separator) for line in lines) + 1
    check_cells(width * len(lines))
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=separator,
            names=range(width),
            dtype=object,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        raise CirlabError(f"this is not a CSV table ({str(error).strip()})") from None


def _separator(lines: list[str]) -> str:
    """The first candidate that most data rows hold. A comma comes last, as it may be decimal."""
    rows = [line for line in lines if _CELL_OF_FIGURES.search(line)] or lines
    for separator in "\t;|":
        if sum(separator in row for row in rows) > len(rows) / 2:
            if separator == "\t" and mixes_tabs_and_spaces(rows[:1000]):
                return " "
            return separator
    # Under a header with no comma, the commas in a lone column of numbers are decimal.
    lone_header = "," not in lines[0] and not is_number(lines[0])
    if lone_header and all(map(is_number, lines[1:])):
        return "\t"  # which splits nothing
    # The first lines are enough to tell, even after a long preamble.
    return " " if is_spaced(lines[:1000]) else ","


def decoded(content: bytes, encoding: str | None, words: Sequence[str], notes: list[str]) -> str:
    """The text. `words` are names that the user expects in it, which settle a doubtful case."""
    if encoding is not None:
        return _decoded_as(content, encoding)
    unicode_encoding = _unicode_encoding(content)
    with suppress(UnicodeDecodeError):
        return content.decode(unicode_encoding)
    if not unicode_encoding.startswith("utf-8"):
        raise CirlabError(f"the file starts as {unicode_encoding} but is damaged")
    content = content.removeprefix(codecs.BOM_UTF8)
    page = _code_page(content, words)
    notes.append(
        f"The file is not valid UTF-8, and was read as {page}; "
        "if a name looks wrong, give --encoding."
    )
    return content.decode(page, errors="replace")


def _decoded_as(content: bytes, encoding: str) -> str:
    """The text in the encoding that the user gave."""
    try:
        return content.decode(encoding)
    except UnicodeError:
        raise CirlabError(f"the file is not in {encoding}; leave out --encoding") from None
    except (LookupError, TypeError, ValueError):
        raise CirlabError(f"unknown encoding {encoding!r}; give one such as cp932") from None


def _unicode_encoding(content: bytes) -> str:
    """The encoding that a byte order mark or many zero bytes show, and else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if content.count(0) <= len(content) / 4:
        return "utf-8"
    # In UTF-16, the high byte of an ASCII character is zero.
    zeros_first = content[::2].count(0)
    zeros_second = content[1::2].count(0)
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"


def _code_page(content: bytes, words: Sequence[str]) -> str:
    """The likeliest encoding of a file that is not valid UTF-8."""
    sample = _non_ascii_sample(content)
    pages = [*_detected_pages(sample), *_CODE_PAGES, "utf-8"]
    east_asian = any(_EAST_ASIAN_DATE.search(sample.decode(page, "replace")) for page in pages)
    if not east_asian and len(_NUMERIC_DATE.findall(content)) < LEAST_RATES:
        # The dates may name their months.
        pages = _spelling_months(content, [*pages, *_RARE_PAGES]) or pages

    def evidence(page: str) -> tuple[int, bool, bool]:
        """What speaks for the page, with the weightiest first."""
        text = sample.decode(page, errors="replace")
        words_present = sum(folded(word) in folded(text) for word in words)
        has_east_asian_date = bool(_EAST_ASIAN_DATE.search(text))
        few_errors = text.count("\ufffd") <= len(text) / 50
        return words_present, has_east_asian_date, few_errors

    # Of pages with equal evidence, the first wins.
    return max(pages, key=evidence)


def _non_ascii_sample(content: bytes) -> bytes:
    """The first different cells that are not ASCII. Only they tell code pages apart."""
    cells = dict.fromkeys(re.findall(rb'[^\r\n\t,;"]+', content))
    non_ascii = [cell for cell in cells if not cell.isascii()]
    return b" ".join(non_ascii[:200]) + b" "


def _detected_pages(sample: bytes) -> list[str]:
    """The code pages in which the sample reads like a language, with the likeliest first."""
    from charset_normalizer import from_bytes

    # The detector distrusts a short text.
    repeated = sample * (1 + 200 // len(sample))
    matches = from_bytes(repeated, cp_isolation=list(_CODE_PAGES))
    pages = [page for match in matches for page in match.could_be_from_charset]
    # Western text has lone accents and signs, which another code page could join to a digit.
    lone_accents = not re.search(rb"[\x80-\xff]{3}", sample)
    if lone_accents and (_WESTERN in pages or not _has_word(sample)):
        pages.insert(0, _WESTERN)
    return pages


def _spelling_months(content: bytes, pages: list[str]) -> list[str]:
    """The code pages in which most of the words that are not ASCII are names of months."""
    counts = Counter(re.findall(rb"[A-Za-z\x80-\xff]{3,}", content))
    # A month comes again every year, and a heading does not.
    words = {word: count for word, count in counts.items() if count > 1 and not word.isascii()}
    scores = dict.fromkeys(pages, 0)
    for page, (word, count) in product(scores, Counter(words).most_common(30)):
        text = word.decode(page, errors="replace").strip()
        if text.isalpha() and is_month(text):
            scores[page] += count
    best = max(scores.values())
    if best <= sum(words.values()) / 2:
        return []
    return [page for page, score in scores.items() if score == best]


def _has_word(sample: bytes) -> bool:
    """Whether a byte that is not ASCII stands beside a letter or another such byte."""
    return bool(re.search(rb"[\x80-\xff][A-Za-z\x80-\xff]|[A-Za-z][\x80-\xff]", sample))
