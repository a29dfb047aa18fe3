"""A sheet of an Excel workbook as rows of text, spelled as a CSV file would spell them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.grid import Size, grid
from cirlab.fitting.reading.options import LEAST_RATES, check_bytes
from cirlab.fitting.reading.spelling import Hint, are_numbers, folded

#: The first bytes of each kind of workbook.
XLSX = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"

#: Where Excel's count of days starts. A workbook may choose 1904 instead, as older Macs did.
DAY_ZERO = "1899-12-30"
_DAY_ZERO_1904 = "1904-01-01"

# The numbers of Excel's East Asian and Thai date formats, which openpyxl does not know as dates.
_REGIONAL_DATES = {*range(27, 32), *range(34, 37), *range(50, 59), *range(71, 75), 77, 81}
# A cell with a formula and no result. One of type "str" has a result, which is empty text.
_UNSAVED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
# What a number format shows as mere text: "%", \%, or the currency symbol [$%-809].
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')

#: For each sheet's name, a function that reads its rows.
Sheets = dict[str, Callable[[], Iterator[list[str]]]]


def read_sheet(content: bytes, sheet: str | None, notes: list[str]) -> tuple[pd.DataFrame, str]:
    """The sheet of that name or number, or else the only table; and the workbook's day zero."""
    cells_by_sheet = {}
    size = Size()
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            is_xlsx = content.startswith(XLSX)
            sheets, from_1904 = _xlsx_sheets(content, notes) if is_xlsx else _xls_sheets(content)
            for name in sheets if sheet is None else [_named(sheet, list(sheets))]:
                cells_by_sheet[name] = grid(sheets[name](), size)
        chosen = _only_table(cells_by_sheet)
    except CirlabError:
        raise
    except Exception as error:  # The readers have no common error for a damaged file.
        raise CirlabError(
            "this is not an .xlsx or .xls workbook, or it is damaged or has a password "
            f"({error}); save the table as CSV"
        ) from None
    if len(sheets) > 1:
        notes.append(f"The rates are from the sheet {chosen!r}.")
    return cells_by_sheet[chosen], _DAY_ZERO_1904 if from_1904 else DAY_ZERO


def _only_table(cells_by_sheet: dict[str, pd.DataFrame]) -> str:
    """The sheet with the most rows of numbers. Several sheets with a table are refused."""
    counts = {name: are_numbers(cells).any(axis=1).sum() for name, cells in cells_by_sheet.items()}
    tables = [name for name, count in counts.items() if count >= LEAST_RATES]
    if len(tables) > 1:
        raise CirlabError(
            f"several sheets hold numbers ({', '.join(tables)}); "
            "choose one with --sheet (sheet: in a config)"
        )
    return max(counts, key=lambda name: counts[name])


def _named(sheet: str, names: list[str]) -> str:
    """The name of the sheet that has this name, or else this number from 1."""
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    choices = by_number | {folded(name): name for name in names}
    if folded(sheet) not in choices:
        raise CirlabError(unknown("sheet", sheet, names))
    return choices[folded(sheet)]


def _check_archive(content: bytes, notes: list[str]) -> None:
    """Look for what openpyxl would pass over in silence."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        unpacked = sum(member.file_size for member in archive.infolist())
        check_bytes(unpacked, "once unpacked, the workbook")
        xml = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
    if b'="http://purl.oclc.org/ooxml/spreadsheetml/main"' in xml:
        raise CirlabError(
            "this workbook is in the format Strict Open XML, which cirlab cannot read; "
            'save it as an ordinary "Excel Workbook", or as CSV'
        )
    if count := len(_UNSAVED.findall(xml)):
        problem = f"The workbook has formulas with no saved value ({count}), which read as empty"
        notes.append(Hint(f"{problem}; open it in Excel or LibreOffice, and save it."))


def _xlsx_sheets(content: bytes, notes: list[str]) -> tuple[Sheets, bool]:
    """The sheets, and whether the workbook counts days from 1904."""
    import openpyxl
    from openpyxl.utils.datetime import from_excel

    _check_archive(content, notes)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def text(cell: Any) -> str:
        if cell.data_type == "n" and cell.value and cell.style_array.numFmtId in _REGIONAL_DATES:
            return _text(from_excel(cell.value, book.epoch))
        return _text(cell.value, cell.number_format)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs declare the wrong ones
        return ([text(cell) for cell in row] for row in sheet.rows)

    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}, book.epoch.year == 1904


def _xls_sheets(content: bytes) -> tuple[Sheets, bool]:
    """The sheets of the older format, and whether the workbook counts days from 1904."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,  # so that the limit on cells is met after one sheet, and not after all
        logfile=io.StringIO(),
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, style and style.format_str)

    def rows(name: str) -> Iterator[list[str]]:
        return ([text(cell) for cell in row] for row in book.sheet_by_name(name).get_rows())

    return {name: partial(rows, name) for name in book.sheet_names()}, book.datemode == 1


def _text(value: object, style: str | None = None) -> str:
    """A cell's value as text. `style` is its number format, such as 0.00%."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if not style or "%" not in style:
        return f"{value:.15g}"
    # A cell that shows 5.6% holds 0.056, unless its % sign is mere text.
    percent = 100 * value if "%" in _LITERAL.sub("", style) else value
    return f"{percent:.15g}%"
