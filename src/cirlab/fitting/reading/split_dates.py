"""A date whose year, month and day stand in columns of their own."""

import re

import pandas as pd

from cirlab.fitting.reading.dates import MONTH_NAME, YEAR

_HEADINGS = {
    "year": "y|yr|yyyy|year|jahr|année|annee|año|ano|anno|rok|年|年份|년|연도",
    "month": "m|mm|mo|mon|month|monat|mois|mes|mês|mese|měsíc|月|月份|월",
    "quarter": "q|qtr|quarter|quartal|trimestre|季度|四半期|분기",
    "day": "d|dd|day|tag|jour|día|dia|giorno|den|日|일",
}
_PART = rf"\d\d?[月월日일]?|{MONTH_NAME}|[QqM]\d\d?"
_WHOLE_CYCLES = (set(range(1, 13)), {3, 6, 9, 12}, {1, 4, 7, 10}, {1, 2, 3, 4})


def joined_dates(cells: pd.DataFrame) -> tuple[list[int], pd.Series] | None:
    """The columns that make up a date, and each row's date as one text; or None."""
    years = [key for key in cells if mostly(cells[key], YEAR)]
    if not years:
        return None
    year = next((key for key in years if _heading(cells[key]) == "year"), years[0])
    parts = [key for key in cells if key != year and _holds_parts(cells[key])]
    headed = {_heading(cells[key]): key for key in reversed(parts)}
    quarterly = "quarter" in headed and "month" not in headed
    if period := [headed[name] for name in ("month", "quarter") if name in headed][:1]:
        beside = [key for key in parts if abs(key - period[0]) == 1]
        days = [key for key in beside if len(_values(cells[key])) > 12]
        days = [headed["day"]] if "day" in headed else days[:1]
        keys = [year, *period, *([] if quarterly else days)]
    elif not (keys := _by_position(cells, year, parts)):
        return None

    text = cells[keys].apply(lambda column: column.str.rstrip("月월日일"))
    finest = keys[-1] if keys[0] == year else keys[0]
    if quarterly:
        text[finest] = text[finest].str.replace(r"^0?(\d)$", r"Q\1", regex=True)
    elif "month" in headed:
        text[keys[1]] = text[keys[1]].str.replace(r"^(\d)$", r"0\1", regex=True)
    if len(keys) == 2:
        text = text[[year, finest]]
    # A year or month is often written only where it changes.
    valid = text.apply(lambda column: column.str.fullmatch(f"{YEAR}|{_PART}"))
    filled = text.mask((text == "") & valid[[finest]].to_numpy(), text.where(valid).ffill())
    joined = filled.fillna("").apply("-".join, axis=1)
    return keys, joined.where(valid.any(axis=1), cells[keys[0]])


def mostly(column: pd.Series, pattern: str) -> bool:
    """Whether most of the cells that hold a digit match, and so not only a heading."""
    return bool(column.str.fullmatch(pattern).sum() > column.str.contains(r"\d").sum() / 2)


def _holds_parts(column: pd.Series) -> bool:
    matching = column.str.fullmatch(_PART)
    below = matching.cummax() & matching[::-1].cummax()[::-1] & (column != "")
    # Not all, as the header may come again inside the table.
    return bool(matching.sum() > 0.85 * (below | column.str.contains(r"\d")).sum())


def _heading(column: pd.Series) -> str | None:
    above = column[~column.str.fullmatch(f"{YEAR}|{_PART}").cummax()]
    for name, words in _HEADINGS.items():
        if any(re.fullmatch(words, cell, re.IGNORECASE) for cell in above):
            return name
    return None


def _by_position(cells: pd.DataFrame, year: int, parts: list[int]) -> list[int]:
    """Without headings, the neighbours of the year must prove by their values what they are."""
    at = cells.columns.get_loc(year)
    for start, stop in ((at, at + 3), (at - 2, at + 1), (at, at + 2), (at - 1, at + 1)):
        keys = list(cells.columns[max(start, 0) : stop])
        others = [key for key in keys if key != year]
        if len(keys) < stop - start or not set(others) <= set(parts):
            continue
        values = [_values(cells[key]) for key in others]
        if len(others) == 2:
            months = [numbers for numbers in values if numbers <= _WHOLE_CYCLES[0]]
            fits = months and any(map(_are_days, values))
        else:
            fits = values[0] in _WHOLE_CYCLES or not values[0]
        if fits:
            return keys
    return []


def _values(column: pd.Series) -> set[int]:
    """The plain numbers in a column of parts. Names such as Jan or Q1 give none."""
    return set(column.str.extract(r"^(\d\d?)[月월日일]?$")[0].dropna().astype(int))


def _are_days(numbers: set[int]) -> bool:
    """Many days, or a month's first or last; not a handful of maturities."""
    spread = len(numbers) > 12 or numbers == {1} or min(numbers, default=0) > 24
    return spread and numbers <= set(range(1, 32))
