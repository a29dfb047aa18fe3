"""Rows of text as one table, within the limit on cells."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.options import MAX_BYTES, check_cells
from cirlab.fitting.reading.spelling import trimmed

_MOST_CHARACTERS = 5 * MAX_BYTES


def grid(rows: Iterable[list[str]], earlier_cells: int = 0) -> tuple[pd.DataFrame, int]:
    """Trimmed text without the empty rows and columns, and the count of the file's cells so far.

    Rows are numbered from 1, and columns from 0.
    """
    texts: list[str] = []
    lengths = []
    width = 1
    characters = 0
    for row in rows:
        lengths.append(len(row))
        width = max(width, len(row))
        # At every row, since one far cell makes a small file a huge table.
        check_cells(earlier_cells + width * len(lengths))
        # A workbook stores a text once, however many cells repeat it.
        characters += sum(map(len, row))
        if characters > _MOST_CHARACTERS:
            raise CirlabError(f"the cells hold more than the limit of {_MOST_CHARACTERS:,} letters")
        texts += map(trimmed, row)
    cells = np.full((len(lengths), width), "", dtype=object)
    cells[np.arange(width) < np.reshape(lengths, (-1, 1))] = np.array(texts, dtype=object)
    is_filled = cells != ""
    table = pd.DataFrame(cells, index=range(1, len(cells) + 1), dtype=object)
    return table.loc[is_filled.any(axis=1), is_filled.any(axis=0)], earlier_cells + cells.size
