"""A table whose columns are separated by white space."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.dates import YEAR, is_date
from cirlab.fitting.reading.spelling import MISSING, folded, is_number

# Text in quotes is one word, and so is a number with a % sign after a space.
_WORD = re.compile(r'"[^"]*"|\S+(?: %(?!\S))?')
_FIGURE = re.compile(r"[-+.]?\d|\w\d+\.")
# A cell of figures that ends in a decimal number, with a space after the number or date before it.
_SPACE_BETWEEN = re.compile(r"(?:^|\t)[-+\d./ ]*(?:\d\.\d+|\d{4}|[-/]\d\d) +[+-]?\d+\.\d+(?!\S)")


class Span(NamedTuple):
    """Where a column lies in each line, as the bounds of a slice."""

    start: int
    end: int


def is_spaced(lines: list[str]) -> bool:
    """Whether most lines are rows of such a table, in which a comma can only be decimal."""
    data_rows = [number for number, line in enumerate(lines) if _is_data(line)]
    if len(data_rows) <= len(lines) / 2:
        return False
    with_commas = []
    for number in data_rows:
        with_commas += [word for word in _words(lines[number]) if "," in word]
    if not with_commas:
        return True
    # Each must be a decimal number, or a phrase that stood in quotes.
    if not all(re.fullmatch(r"[+-]?\d+,\d+(?: ?%)?|.* .*", word) for word in with_commas):
        return False
    # "Jan 1994,5" is a date and a whole rate, and so is any such row under a header with a comma.
    first = data_rows[0]
    if first > 0 and "," in lines[first - 1]:
        return False
    before_comma = lines[first].split(",")[0]
    comma_ends_date = is_date(before_comma) and not re.match(YEAR, before_comma)
    return not comma_ends_date


def mixes_tabs_and_spaces(rows: list[str]) -> bool:
    """Whether most rows have a space between two of their values, and not only tabs."""
    with_space = [row for row in rows if _SPACE_BETWEEN.search(row)]
    return len(with_space) > len(rows) / 2 and is_spaced(rows)


def with_tabs(lines: list[str], wanted: Sequence[str]) -> list[str]:
    """Give the header the tabs of the first row, if it has a space where that has a tab.

    A line with no tab at all may be a title, so it is split only to find a `wanted` name.
    """
    first = _first_row_with_tabs(lines)
    filled_above = [number for number in range(first) if lines[number].strip()]
    header = max(filled_above, default=first)
    cells = lines[first].rstrip().split("\t")
    names = lines[header].rstrip().split("\t")
    ends_in_number = is_number(cells[-1].strip())
    lacks_names = ends_in_number and len(names) < len(cells)

    header_words = _words(lines[header])
    words_per_cell = [len(_words(cell)) for cell in cells]
    if not lacks_names or len(header_words) != sum(words_per_cell):
        return lines
    has_wanted_name = not set(map(folded, wanted)).isdisjoint(map(folded, header_words))
    if len(names) == 1 and not has_wanted_name:
        return lines
    remaining_words = iter(header_words)
    new_names = [" ".join(islice(remaining_words, count)) for count in words_per_cell]
    return [*lines[:header], "\t".join(new_names), *lines[header + 1 :]]


def _first_row_with_tabs(lines: list[str]) -> int:
    """The index of the first line of data that holds a tab, or 0 if none does."""
    for number, line in enumerate(lines):
        if "\t" in line and _is_data(line):
            return number
    return 0


def split_spaced(lines: list[str]) -> list[list[str]]:
    """The cells of each line. A title or a note is one cell."""
    data_rows = {number: _words(line) for number, line in enumerate(lines) if _is_data(line)}
    width = _width(data_rows.values())
    full_rows = [number for number, words in data_rows.items() if len(words) == width]
    spans = _spans([lines[number] for number in full_rows])
    # The table starts at its first full row, or at an earlier one that has a date.
    earlier_rows = [number for number in data_rows if number < full_rows[0]]
    dated_rows = [number for number in earlier_rows if _starts_with_date(lines[number])]
    first = min(dated_rows, default=full_rows[0])
    # A rule of dashes or the like may stand under the header.
    text_above = [number for number in range(first) if re.search(r"[^\s#=_+-]", lines[number])]
    header = max(text_above, default=None)

    rows = []
    for number, line in enumerate(lines):
        if number < first:
            rows.append(_heading(line, width, spans, is_header=number == header))
        elif number in data_rows and len(data_rows[number]) >= width:
            rows.append(data_rows[number])
        elif _starts_with_date(line) or (number in data_rows and number < full_rows[-1]):
            rows.append(_short_row(line, row=number + 1, width=width, spans=spans))
        else:
            rows.append([line])
    return rows


def _width(rows: Iterable[list[str]]) -> int:
    """The greatest number of words that at least three rows have, or else that any has."""
    rows_by_width = Counter(map(len, rows))
    common_widths = [width for width, count in rows_by_width.items() if count >= 3]
    return max(common_widths or rows_by_width)


def _words(line: str) -> list[str]:
    # The comma in "January 3, 1994" separates nothing.
    line = re.sub(r"(?<=[a-z] )(\d\d?),(?= \d{4} )", r"\1", line)
    return [word.strip('"') for word in _WORD.findall(line)]


def _is_data(line: str) -> bool:
    """Whether the line is a row of values, and not a title, a header or a note."""
    words = _words(line)
    if not any(map(is_number, words[1:])):
        return False
    figures = [word for word in words if _FIGURE.match(word) or word.casefold() in MISSING]
    if 2 * len(figures) >= len(words):
        return True
    # Labels may outnumber the figures, but a title does not end in a decimal.
    ends_in_decimal = bool(re.search(r"\d[.,]\d+$", words[-1]))
    return len(figures) > 1 and ends_in_decimal


def _starts_with_date(line: str) -> bool:
    """Whether the line starts with a digit and, unlike a note, has no word of four letters."""
    return bool(re.match(r'\s*"?\d', line)) and not re.search(r"[^\W\d]{4}", line)


def _spans(lines: list[str]) -> list[Span]:
    """Where the columns lie, or nothing if these full rows are not aligned."""
    spans = []
    for column in zip(*map(_WORD.finditer, lines), strict=True):
        start = min(word.start() for word in column)
        end = max(word.end() for word in column)
        spans.append(Span(start, end))
    aligned = all(left.end < right.start for left, right in pairwise(spans))
    return spans if aligned else []


def _placed(line: str, spans: list[Span]) -> list[str] | None:
    """The words in the columns that they stand under, if each stands under one of its own."""
    cells = [""] * len(spans)
    for word in _WORD.finditer(line):
        start, end = word.span()
        columns = [key for key, span in enumerate(spans) if start < span.end and span.start < end]
        if len(columns) != 1 or cells[columns[0]]:
            return None
        cells[columns[0]] = word[0].strip('"')
    return cells


def _short_row(line: str, row: int, width: int, spans: list[Span]) -> list[str]:
    """The cells of a row that lacks some values. It is refused if their places are in doubt."""
    words = _words(line)
    cells = _placed(line, spans)
    # With single spaces, a value that moved left looks as if it had always been there.
    wide_gaps = any(right.start - left.end > 1 for left, right in pairwise(spans))
    padded = wide_gaps or "  " in line.strip()
    if cells and (padded or len(words) == 1):
        return cells
    if len(words) in (1, width):
        return words
    raise CirlabError(
        f"row {row} has {len(words)} values where others have {width}; write NA for each gap"
    )


def _heading(line: str, width: int, spans: list[Span], is_header: bool) -> list[str]:
    """The cells of a line above the data. Only the header may have fewer names than columns."""
    line = re.sub(r"^(\s*)#", r"\1 ", line)
    names = _names(line, width)
    if len(names) == width:
        return names
    if not is_header or len(names) > width:
        return [line]
    placed = _placed(line, spans)
    if placed and len(names) == 1:
        return placed
    # R leaves out the name of the first column, and one name may head a date of three words.
    return [""] * (width - len(names)) + names


def _names(line: str, width: int) -> list[str]:
    """The names in a line above the data: its words, unless some of them belong together."""
    words = _words(line)
    phrases = re.split(r"\s{2,}", line.strip())
    if 1 < len(phrases) <= width and len(words) != width:
        return phrases
    # "Rate (%)" is one name.
    with_brackets = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
    return with_brackets if len(with_brackets) < len(words) else words
