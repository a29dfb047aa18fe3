"""A file as a table of text cells, whatever its format."""

from pathlib import Path

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.grid import Size, grid
from cirlab.fitting.reading.options import MAX_BYTES, ReadingOptions, check_bytes
from cirlab.fitting.reading.text import text_rows
from cirlab.fitting.reading.workbook import DAY_ZERO, XLS, XLSX, read_sheet


def read_cells(path: Path, options: ReadingOptions, notes: list[str]) -> tuple[pd.DataFrame, str]:
    """The file's `grid` of cells, and the day from which it counts days."""
    content = _bytes(path)
    day_zero = DAY_ZERO
    if content.startswith((XLSX, XLS)):
        if options.encoding or options.separator:
            raise CirlabError("this is a workbook; leave out --encoding and --separator")
        cells, day_zero = read_sheet(content, options.sheet, notes)
    elif options.sheet is not None:
        raise CirlabError("this is not a workbook, so it has no sheets; leave out --sheet")
    else:
        cells = grid(text_rows(content, options, notes), Size())
    if cells.empty:
        raise CirlabError("the file is empty")
    return cells, day_zero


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
