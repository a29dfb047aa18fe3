"""A sheet of an Excel workbook as rows of text, spelled as a CSV file would spell them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.options import check_bytes, check_cells
from cirlab.fitting.reading.spelling import folded, is_number

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

#: A sheet with numbers in fewer rows holds only notes.
TABLE_ROWS = 10

Rows = list[list[str]]
Sheets = dict[str, Callable[[], Iterable[list[str]]]]


def read_sheet(content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    """The sheet of that name or number, or else the only one that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            sheets = _xlsx_sheets(content) if content.startswith(XLSX) else _xls_sheets(content)
            names = list(sheets) if sheet is None else [_named(sheet, list(sheets))]
            read = _within_limit(sheets, names)
    except CirlabError:
        raise
    except Exception as error:  # The readers have no common error for a damaged file.
        raise CirlabError(
            "this is not an .xlsx or .xls workbook, or it is damaged or has a password "
            f"({error}); save the table as CSV"
        ) from None
    counts = {name: sum(any(map(is_number, row)) for row in rows) for name, rows in read.items()}
    tables = [name for name, count in counts.items() if count >= TABLE_ROWS]
    if len(tables) > 1:
        raise CirlabError(
            f"several sheets hold numbers ({', '.join(tables)}); "
            "choose one with --sheet (sheet: in a config)"
        )
    chosen = max(counts, key=lambda name: counts[name])
    if len(sheets) > 1:
        notes.append(f"The rates are from the sheet {chosen!r}.")
    return read[chosen]


def _named(sheet: str, names: list[str]) -> str:
    found = [name for name in names if folded(name) == folded(sheet)]
    found = found or [name for number, name in enumerate(names, 1) if str(number) == folded(sheet)]
    if not found:
        raise CirlabError(unknown("sheet", sheet, names))
    return found[0]


def _within_limit(sheets: Sheets, names: list[str]) -> dict[str, Rows]:
    """Counted as they come, since one far cell makes a small file a huge table."""
    if not names:
        raise CirlabError("the workbook has no sheet of cells")
    read: dict[str, Rows] = {}
    earlier = 0
    for name in names:
        read[name], width = [], 1
        for row in sheets[name]():
            read[name].append(row)
            width = max(width, len(row))
            check_cells(earlier + width * len(read[name]))
        earlier += width * len(read[name])
    return read


def _xlsx_sheets(content: bytes) -> Sheets:
    import openpyxl

    # zipfile never unpacks more than the size that a member declares.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_bytes(unpacked, "once unpacked, the workbook")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs declare the wrong ones
        for row in sheet.rows:
            yield [_text(cell.value, cell.number_format) for cell in row]

    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _xls_sheets(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, style and style.format_str)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([text(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _text(value: object, style: str | None) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A cell that shows 5.6% holds 0.056, unless its % sign is quoted as mere text.
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", style or ""):
        return f"{100 * value:.15g}%"
    return f"{value:.15g}" + "%" * ("%" in (style or ""))
