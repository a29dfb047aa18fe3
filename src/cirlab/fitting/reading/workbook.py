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
from cirlab.fitting.reading.date_numbers import DAY_ZERO, DAY_ZERO_1904
from cirlab.fitting.reading.options import check_bytes, check_cells
from cirlab.fitting.reading.spelling import Hint, folded, is_number

#: The first bytes of each kind of workbook.
XLSX = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"

#: A sheet with numbers in fewer rows holds only notes.
TABLE_ROWS = 10

# The numbers of Excel's built-in date formats that openpyxl does not know to be dates.
_EAST_ASIAN_DATES = {*range(27, 32), *range(34, 37), *range(50, 59)}
_THAI_DATES = {*range(71, 75), 77, 81}
_REGIONAL_DATES = _EAST_ASIAN_DATES | _THAI_DATES
# A cell with a formula and no result. One of type "str" has a result, which is empty text.
_UNSAVED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)

Rows = list[list[str]]
#: For each sheet's name, a function that reads its rows.
Sheets = dict[str, Callable[[], Iterable[list[str]]]]


def read_sheet(content: bytes, sheet: str | None, notes: list[str]) -> tuple[Rows, str]:
    """The sheet of that name or number, or else the only table; and the workbook's day zero."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            if content.startswith(XLSX):
                sheets, from_1904 = _xlsx_sheets(content, notes)
            else:
                sheets, from_1904 = _xls_sheets(content)
            names = list(sheets) if sheet is None else [_named(sheet, list(sheets))]
            rows_by_sheet = _read_within_limit(sheets, names)
    except CirlabError:
        raise
    except Exception as error:  # The readers have no common error for a damaged file.
        raise CirlabError(
            "this is not an .xlsx or .xls workbook, or it is damaged or has a password "
            f"({error}); save the table as CSV"
        ) from None
    chosen = _only_table(rows_by_sheet)
    if len(sheets) > 1:
        notes.append(f"The rates are from the sheet {chosen!r}.")
    day_zero = DAY_ZERO_1904 if from_1904 else DAY_ZERO
    return rows_by_sheet[chosen], day_zero


def _only_table(rows_by_sheet: dict[str, Rows]) -> str:
    """The sheet with the most rows of numbers. Several sheets with a table are refused."""
    counts = {name: _count_rows_with_numbers(rows) for name, rows in rows_by_sheet.items()}
    tables = [name for name, count in counts.items() if count >= TABLE_ROWS]
    if len(tables) > 1:
        raise CirlabError(
            f"several sheets hold numbers ({', '.join(tables)}); "
            "choose one with --sheet (sheet: in a config)"
        )
    return max(counts, key=lambda name: counts[name])


def _count_rows_with_numbers(rows: Rows) -> int:
    return sum(any(map(is_number, row)) for row in rows)


def _named(sheet: str, names: list[str]) -> str:
    """The name of the sheet that has this name, or else this number from 1."""
    wanted = folded(sheet)
    for name in names:
        if folded(name) == wanted:
            return name
    for number, name in enumerate(names, start=1):
        if str(number) == wanted:
            return name
    raise CirlabError(unknown("sheet", sheet, names))


def _read_within_limit(sheets: Sheets, names: list[str]) -> dict[str, Rows]:
    """The rows of these sheets, unless together they have too many cells."""
    if not names:
        raise CirlabError("the workbook has no sheet of cells")
    rows_by_sheet = {}
    earlier_cells = 0
    for name in names:
        rows: Rows = []
        width = 1
        for row in sheets[name]():
            rows.append(row)
            width = max(width, len(row))
            # At every row, since one far cell makes a small file a huge table.
            check_cells(earlier_cells + width * len(rows))
        earlier_cells += width * len(rows)
        rows_by_sheet[name] = rows
    return rows_by_sheet


def _check_archive(content: bytes, notes: list[str]) -> None:
    """Look for what openpyxl would pass over in silence."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        unpacked = sum(member.file_size for member in archive.infolist())
        check_bytes(unpacked, "once unpacked, the workbook")
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    if any(b'="http://purl.oclc.org/ooxml/spreadsheetml/main"' in part for part in parts):
        raise CirlabError(
            "this workbook is in the format Strict Open XML, which cirlab cannot read; "
            'save it as an ordinary "Excel Workbook", or as CSV'
        )
    if count := sum(len(_UNSAVED.findall(part)) for part in parts):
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
            return _text(from_excel(cell.value, book.epoch), style=None)
        return _text(cell.value, cell.number_format)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs declare the wrong ones
        return ([text(cell) for cell in row] for row in sheet.rows)

    sheets: Sheets = {sheet.title: partial(rows, sheet) for sheet in book.worksheets}
    return sheets, book.epoch.year == 1904


def _xls_sheets(content: bytes) -> tuple[Sheets, bool]:
    """The sheets of the older format, and whether the workbook counts days from 1904."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), style=None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        format_key = book.xf_list[cell.xf_index].format_key
        number_format = book.format_map.get(format_key)
        return _text(cell.value, style=number_format.format_str if number_format else None)

    def rows(sheet: Any) -> Iterator[list[str]]:
        for row in sheet.get_rows():
            yield [text(cell) for cell in row]

    sheets: Sheets = {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
    return sheets, book.datemode == 1


def _text(value: object, style: str | None) -> str:
    """A cell's value as text. `style` is its number format, such as 0.00%."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if not style or "%" not in style:
        return f"{value:.15g}"
    # A cell that shows 5.6% holds 0.056, unless its % sign is quoted as mere text.
    unquoted_style = re.sub(r'"[^"]*"|[\\_*].', "", style)
    percent = 100 * value if "%" in unquoted_style else value
    return f"{percent:.15g}%"
