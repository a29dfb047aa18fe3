"""A table whose columns are separated by white space."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.dates import YEAR, is_date
from cirlab.fitting.reading.spelling import MISSING, folded, is_number

_WORD = re.compile(r'"[^"]*"|\S+(?: %(?!\S))?')
_FIGURE = re.compile(r"[-+.]?\d|\w\d+\.")
# A cell of figures that ends in a decimal number, with a space after the number or date before it.
_SPACE_BETWEEN = re.compile(r"(?:^|\t)[-+\d./ ]*(?:\d\.\d+|\d{4}|[-/]\d\d) +[+-]?\d+\.\d+(?!\S)")

Span = tuple[int, int]


def is_spaced(lines: list[str]) -> bool:
    """Whether most lines are rows of such a table, in which a comma can only be decimal."""
    data = [number for number, line in enumerate(lines) if _is_data(line)]
    if len(data) <= len(lines) / 2:
        return False
    commas = [word for number in data for word in _words(lines[number]) if "," in word]
    if not all(re.fullmatch(r"[+-]?\d+,\d+(?: ?%)?|.* .*", word) for word in commas):
        return False
    # "Jan 1994,5" is a date and a whole rate, and so is any such row under a header with a comma.
    before = lines[data[0]].split(",")[0]
    header = lines[data[0] - 1] if data[0] else ""
    return not commas or not ("," in header or (is_date(before) and not re.match(YEAR, before)))


def mixes_tabs_and_spaces(rows: list[str]) -> bool:
    """Whether most rows have a space between two of their values, and not only tabs."""
    return sum(bool(_SPACE_BETWEEN.search(row)) for row in rows) > len(rows) / 2 and is_spaced(rows)


def with_tabs(lines: list[str], wanted: Sequence[str]) -> list[str]:
    """Give the header the tabs of the first row, if it has a space where that has a tab.

    A line with no tab at all may be a title, so it is split only to find a `wanted` name.
    """
    first = next((n for n, line in enumerate(lines) if "\t" in line and _is_data(line)), 0)
    header = max((n for n in range(first) if lines[n].strip()), default=first)
    cells, names = lines[first].rstrip().split("\t"), lines[header].rstrip().split("\t")
    words, sizes = _words(lines[header]), [len(_words(cell)) for cell in cells]
    asked = not set(map(folded, wanted)).isdisjoint(map(folded, words))
    short = len(names) < len(cells) and is_number(cells[-1].strip())
    if not (short and len(words) == sum(sizes) and (len(names) > 1 or asked)):
        return lines
    rest = iter(words)
    mended = "\t".join(" ".join(islice(rest, size)) for size in sizes)
    return [*lines[:header], mended, *lines[header + 1 :]]


def split_spaced(lines: list[str]) -> list[list[str]]:
    """The cells of each line. A title or a note is one cell."""
    words = {number: _words(line) for number, line in enumerate(lines) if _is_data(line)}
    counts = Counter(map(len, words.values()))
    width = max(counts, key=lambda count: (counts[count] >= 3, count))
    full = [number for number in words if len(words[number]) == width]
    spans = _spans([lines[number] for number in full])
    first = next(n for n in words if n == full[0] or _starts_with_date(lines[n]))
    header = max((n for n in range(first) if re.search(r"[^\s#=_+-]", lines[n])), default=None)

    rows = []
    for number, line in enumerate(lines):
        if number < first:
            rows.append(_heading(line, width, spans, number == header))
        elif len(words.get(number, ())) >= width:
            rows.append(words[number])
        elif _starts_with_date(line) or (number in words and number < full[-1]):
            rows.append(_short_row(line, number + 1, width, spans))
        else:
            rows.append([line])
    return rows


def _words(line: str) -> list[str]:
    # The comma in "January 3, 1994" separates nothing.
    line = re.sub(r"(?<=[a-z] )(\d\d?),(?= \d{4} )", r"\1", line)
    return [word.strip('"') for word in _WORD.findall(line)]


def _is_data(line: str) -> bool:
    words = _words(line)
    if not any(map(is_number, words[1:])):
        return False
    figures = sum(bool(_FIGURE.match(word)) or word.casefold() in MISSING for word in words)
    # Labels may outnumber the figures, but a title does not end in a decimal.
    return 2 * figures >= len(words) or bool(figures > 1 and re.search(r"\d[.,]\d+$", words[-1]))


def _starts_with_date(line: str) -> bool:
    return bool(re.match(r'\s*"?\d', line)) and not re.search(r"[^\W\d]{4}", line)


def _spans(lines: list[str]) -> list[Span]:
    """Where the columns lie, or nothing if these full rows are not aligned."""
    spans = [
        (min(word.start() for word in column), max(word.end() for word in column))
        for column in zip(*map(_WORD.finditer, lines), strict=True)
    ]
    return spans if all(left[1] < right[0] for left, right in pairwise(spans)) else []


def _placed(line: str, spans: list[Span]) -> list[str] | None:
    """The words in the columns that they stand under, if each stands under one of its own."""
    cells = [""] * len(spans)
    for word in _WORD.finditer(line):
        start, end = word.span()
        under = [i for i, (low, high) in enumerate(spans) if start < high and low < end]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word[0].strip('"')
    return cells


def _short_row(line: str, row: int, width: int, spans: list[Span]) -> list[str]:
    words = _words(line)
    cells = _placed(line, spans)
    # With single spaces, a value that moved left looks as if it had always been there.
    padded = "  " in line.strip() or any(b[0] - a[1] > 1 for a, b in pairwise(spans))
    if cells and (padded or len(words) == 1):
        return cells
    if len(words) in (1, width):
        return words
    raise CirlabError(
        f"row {row} has {len(words)} values where others have {width}; write NA for each gap"
    )


def _heading(line: str, width: int, spans: list[Span], last: bool) -> list[str]:
    line = re.sub(r"^(\s*)#", r"\1 ", line)
    words = _words(line)
    phrases = re.split(r"\s{2,}", line.strip())
    # "Rate (%)" is one name.
    named = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
    if len(phrases) > 1 and len(phrases) <= width and len(words) != width:
        words = phrases
    elif len(named) < len(words):
        words = named
    if len(words) == width:
        return words
    if last and len(words) < width:
        # R leaves out the name of the first column, and one name may head a date of three words.
        return (len(words) == 1 and _placed(line, spans)) or [""] * (width - len(words)) + words
    return [line]
