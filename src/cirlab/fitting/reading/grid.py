"""Rows of text as one table, within the limit on cells."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.options import MAX_BYTES, check_cells
from cirlab.fitting.reading.spelling import trimmed

_MOST_CHARACTERS = 5 * MAX_BYTES


@dataclass
class Size:
    """How much of a file has been read. The sheets of a workbook share one."""

    cells: int = 0
    characters: int = 0


def grid(rows: Iterable[list[str]], size: Size) -> pd.DataFrame:
    """Trimmed text without the empty rows and columns. It adds to the file's `size`.

    Rows are numbered from 1, and columns from 0.
    """
    texts: list[str] = []
    lengths = []
    width = 1
    earlier_cells = size.cells
    for row in rows:
        lengths.append(len(row))
        width = max(width, len(row))
        # At every row, since one far cell makes a small file a huge table.
        size.cells = earlier_cells + width * len(lengths)
        check_cells(size.cells)
        # A workbook stores a text once, however many cells repeat it.
        size.characters += sum(map(len, row))
        if size.characters > _MOST_CHARACTERS:
            raise CirlabError(f"the cells hold more than the limit of {_MOST_CHARACTERS:,} letters")
        texts += map(trimmed, row)
    cells = np.full((len(lengths), width), "", dtype=object)
    cells[np.arange(width) < np.reshape(lengths, (-1, 1))] = np.array(texts, dtype=object)
    is_filled = cells != ""
    table = pd.DataFrame(cells, index=range(1, len(cells) + 1), dtype=object)
    return table.loc[is_filled.any(axis=1), is_filled.any(axis=0)]
