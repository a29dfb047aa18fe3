"""Finds the data rows, the dates and the rate column among a file's cells."""

from dataclasses import dataclass

import pandas as pd

from cirlab.errors import CirlabError, unknown
from cirlab.fitting.cells import NUMBER
from cirlab.fitting.dates import looks_like_date


@dataclass(frozen=True)
class Table:
    """Text cells by row number. `headings` is all the text above the rates."""

    dates: pd.Series | None
    rates: pd.Series
    name: str
    headings: str
    other_rows: list[int]


def find_table(cells: pd.DataFrame, column: str | None) -> Table:
    numeric = cells.apply(lambda values: values.str.fullmatch(NUMBER))
    when = _date_column(cells)
    if when is not None:
        is_data = looks_like_date(cells[when])
        # A mistyped date must be refused later, not pass for a title or a footnote.
        has_number = numeric.drop(columns=when).any(axis=1)
        inside = is_data.cummax() & is_data[::-1].cummax()[::-1]
        is_data |= has_number & (inside | cells[when].str.match(r"\d|$"))
    elif numeric.any(axis=None):
        is_data = numeric.any(axis=1)
        is_data = is_data.cummax() & is_data[::-1].cummax()[::-1]
    else:
        raise CirlabError("found no rates; expected a table with a date and a rate in each row")

    data, above = cells[is_data], cells.loc[: is_data.idxmax() - 1]
    candidates = [key for key in cells if key != when and numeric.loc[is_data, key].any()]
    if not candidates:
        raise CirlabError("found dates but no column of numbers")
    names = {key: above[key].iloc[-1] if len(above) else "" for key in candidates}
    chosen = _choose(column, names, above)
    if names[chosen] and (
        spilled := [key for key in candidates if key > chosen and not names[key]]
    ):
        raise CirlabError(
            f"row {(data[spilled[0]] != '').idxmax()} has more cells than the header; if it holds "
            "a decimal comma, quote the number or separate the columns with semicolons"
        )

    alone = above[(above != "").sum(axis=1) == 1] if len(candidates) > 1 else above
    headings = " ".join([*alone.to_numpy().ravel(), *above[chosen]])
    header = above.index[-1:] if names[chosen] else []
    other_rows = cells.index[~is_data].difference(header).tolist()
    dates = None if when is None else data[when]
    return Table(dates, data[chosen], names[chosen] or str(chosen + 1), headings, other_rows)


def _date_column(cells: pd.DataFrame) -> int | None:
    for key in cells:
        dated = cells[key][looks_like_date(cells[key])]
        # Bare years that repeat are half of a date, and cannot order the rows.
        half_dates = dated.str.fullmatch(r"\d{4}").all() and dated.duplicated().any()
        if len(dated) > cells[key].str.contains(r"\d").sum() / 2 and not half_dates:
            return int(key)
    return None


def _choose(column: str | None, names: dict[int, str], above: pd.DataFrame) -> int:
    shown = [name or str(key + 1) for key, name in names.items()]
    if column is None:
        named = [key for key, name in names.items() if name] or list(names)
        if len(named) > 1:
            raise CirlabError(
                f"several columns hold numbers ({', '.join(shown)}); "
                "choose one with --column (column: in a config)"
            )
        return named[0]
    wanted = " ".join(column.split()).casefold()
    found = [key for key in names if (above[key].str.casefold() == wanted).any()]
    found = found or [key for key in names if str(key + 1) == wanted]
    if not found:
        raise CirlabError(unknown("column", column, shown))
    if len(found) > 1:
        numbers = " or ".join(str(key + 1) for key in found)
        raise CirlabError(f"several columns are called {column!r}; give --column {numbers}")
    return found[0]
