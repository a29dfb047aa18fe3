"""A text file as rows of cells."""

import csv
import io
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.options import SEPARATORS, ReadingOptions, check_cells
from cirlab.fitting.reading.spelling import Hint, folded, is_number

# Those in which spreadsheets save. A file of figures has too few letters to tell more apart.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ENCODINGS += ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254"]
_ENCODINGS += ["cp932", "euc_jp", "gbk", "cp949", "cp950"]

# Quoted text, and the comma of "January 3, 1994" in a table with spaces.
_NO_SEPARATOR = re.compile(r"""".*?"|["']|,(?= \d{4} +\d)""")
_DECIMAL_COMMA = re.compile(r"(?<!\S)[+-]?\d\d?,\d+(?![^\s%])")
# In a table with spaces, quoted text is one word, and so are "03 Jan 94", "5.2 %" and "Rate (%)".
_WORD = re.compile(r'"[^"]*"|\d\d? [^\W\d]{3} \d\d(?= )|\S+(?: %(?!\S)| [(\[][^)\]]*[)\]])?')


def text_rows(content: bytes, options: ReadingOptions, notes: list[str]) -> Iterator[list[str]]:
    """The cells of each row."""
    text = _decoded(content, options, notes).replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"\r*\n|\r", "\n", text)
    if "\0" in text:
        raise CirlabError("this is not a text file: it holds a NUL character")
    if re.match(r"\s*<(?:[?!]|html|table)", text, re.IGNORECASE):
        raise CirlabError("this is a web page or XML, whatever its name; save the table as CSV")
    check_cells(text.count("\n"))
    separator = SEPARATORS[options.separator] if options.separator else _separator(text)
    return _spaced_rows(text) if separator == " " else _separated_rows(text, separator)


def _decoded(content: bytes, options: ReadingOptions, notes: list[str]) -> str:
    if options.encoding is not None:
        try:
            return content.decode(options.encoding)
        except (LookupError, TypeError, ValueError) as error:
            raise CirlabError(f"cannot read it as {options.encoding}: {error}") from None
    # The detector takes some valid UTF-8 for a code page. UTF-16 shows itself by its zeros.
    if b"\0" not in content:
        with suppress(UnicodeDecodeError):
            return content.decode()

    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=1)
    if not matches:
        raise CirlabError("this is not a text file, or else give its --encoding")
    # The likeliest comes first, but the user's own words are better evidence.
    names = [folded(name) for name in options.names()]

    def names_found(match: object) -> int:
        text = folded(match) if names else ""
        return sum(name in text for name in names)

    match = max(matches, key=names_found)
    if not match.encoding.startswith("utf"):
        notes.append(
            Hint(f"The file was read as {match.encoding}; if a name looks wrong, give --encoding.")
        )
    return str(match)


def _separator(text: str) -> str:
    """The separator of one typical row."""
    # Rows have more digits than titles and notes do, so the line with the median digit is a row.
    lines = re.findall(".+", text) or [""]
    lines = sorted(lines[:: 1 + len(lines) // 1000], key=_count_digits)
    digits = list(accumulate(map(_count_digits, lines)))
    row = lines[bisect_left(digits, digits[-1] / 2)]
    # Under a header with no comma, one between digits is decimal.
    first_comma = _DECIMAL_COMMA.search(text)
    if first_comma and "," not in "".join(text[: first_comma.start()].split("\n")[-2:-1]):
        row = _DECIMAL_COMMA.sub("0", row)
    sniffer = csv.Sniffer()
    sniffer.preferred = list(SEPARATORS.values())
    sample = _NO_SEPARATOR.sub("", row[:1000])
    try:
        return sniffer.sniff(sample, "".join(sniffer.preferred)).delimiter
    except csv.Error:
        return "\t"  # which leaves a lone column whole


def _count_digits(line: str) -> int:
    return sum(map(line.count, "0123456789"))


def _separated_rows(text: str, separator: str) -> Iterator[list[str]]:
    # The added empty row comes through, unless an open quote swallows the end of the file.
    lines = io.StringIO(text + "\n\n")
    row: list[str] = []
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield row
    except csv.Error as error:
        raise CirlabError(f"this is not a CSV table ({error}); a quote may be open") from None
    if row:
        raise CirlabError("this is not a CSV table: a quote is never closed")


def _spaced_rows(text: str) -> Iterator[list[str]]:
    """The rows of a table whose columns are separated by white space."""
    lines = text.expandtabs().split("\n")
    widths = {number: len(_words(line)) for number, line in enumerate(lines) if _is_data(line)}
    # A note may have more words than a row, but several notes seldom have the same number.
    counts = Counter(widths.values())
    width = max(counts, key=lambda width: (counts[width] >= 3, width), default=1)
    check_cells(width * len(widths))
    with_blanks = _rows_with_blanks(lines, widths, width)
    for number, line in enumerate(lines):
        if number in with_blanks:
            yield with_blanks[number]
        else:
            yield _words(line) if number in widths else _heading(line, width)


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)]


def _is_data(line: str) -> bool:
    """Whether the line has a number, and is mostly figures or else ends in a decimal."""
    words = _words(line)
    if not any(map(is_number, words)):
        return False
    figures = sum(bool(re.search(r"\d", word)) for word in words)
    return 2 * figures > len(words) or (figures > 1 and bool(re.search(r"\d[.,]\d", words[-1])))


def _rows_with_blanks(lines: list[str], widths: dict[int, int], width: int) -> dict[int, list[str]]:
    """The cells of the rows that lack a value. Only their alignment can show which."""
    full = [number for number in widths if widths[number] == width]
    starts_with_digit = {number: lines[number].lstrip()[0].isdigit() for number in widths}
    usual_starts = {starts_with_digit[number] for number in full}
    short = [number for number in widths if 1 < widths[number] < width]
    # A short line that starts unlike the rows is a title.
    short = [number for number in short if starts_with_digit[number] in usual_starts]
    if not short:
        return {}
    body = io.StringIO("\n".join(lines[number] for number in short + full))
    table = pd.read_fwf(body, header=None, dtype=str, na_filter=False, infer_nrows=len(lines))
    # With single spaces, a value that moved left looks as if it had always been there.
    if table.shape[1] != width or not any("  " in lines[number].strip() for number in widths):
        raise CirlabError(
            f"row {short[0] + 1} has {widths[short[0]]} values where others have {width}; "
            "write NA for each gap, or give --separator if spaces do not separate the columns"
        )
    return dict(zip(short, table.to_numpy().tolist(), strict=False))


def _heading(line: str, width: int) -> list[str]:
    """The cells of a line of text. If they are too many for a header, it is one cell."""
    line = line.strip().lstrip("# ")
    names = _words(line)
    if len(names) != width and "  " in line:
        names = re.split(" {2,}", line)
    if len(names) > width:
        return [line]
    # R leaves out the name of the first column, and one name may head a date of three words.
    return [""] * (width - len(names)) + names
