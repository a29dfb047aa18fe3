"""One series of rates, and the means to save it in many layouts."""

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.utils.datetime import MAC_EPOCH

DAYS = pd.bdate_range("1994-01-03", periods=60).delete(10)  # with one holiday
MONTHS = pd.date_range("1994-01-01", periods=59, freq="MS")
RATES = np.round(
    0.05 + 0.01 * np.sin(np.arange(59) / 3) + np.random.default_rng(1).normal(0, 1e-3, 59), 4
)


def rows(pattern, days=DAYS, rates=RATES):
    """A line for each rate: `d` is its date, `r` the rate in percent and `n` its number."""
    return [
        pattern.format(d=day, r=f"{100 * rate:.2f}", n=number)
        for number, (day, rate) in enumerate(zip(days, rates, strict=True), 1)
    ]


def saved(folder, lines, encoding="utf-8", newline="\n"):
    path = folder / "rates.csv"
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    return path


def assert_clean(series, dt=1 / 250):
    """The reading holds the sample's rates, oldest first, at steps of `dt`."""
    np.testing.assert_allclose(series.rates, RATES, rtol=1e-14)
    np.testing.assert_allclose(series.dts, np.full(58, dt), rtol=1e-12)


def dated(labels, values, header="date,rate"):
    """A line for each label and value, under the header."""
    return [header, *(f"{label},{value}" for label, value in zip(labels, values, strict=True))]


def assert_dates(series, days, dt):
    """The reading is the clean one, on these days."""
    assert series.dates.tolist() == days.tolist()
    assert_clean(series, dt)


def xlsx(folder, sheets, style="General", mac=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if mac:
        book.epoch = MAC_EPOCH
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
        for cell in sheet["B"]:
            cell.number_format = style
    book.save(path := folder / "rates.xlsx")
    return path
