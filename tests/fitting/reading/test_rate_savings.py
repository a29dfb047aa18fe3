"""However a file is saved, it gives the same series."""

import numpy as np
import pandas as pd
import pytest

from cirlab.fitting.reading.series import read_series

from rate_samples import DAYS, MONTHS, RATES, assert_dates, saved

SIX_DAYS = pd.bdate_range("1996-01-01", periods=59, freq="C", weekmask="1111110")
OLD_QUARTERS = pd.date_range("1940", periods=59, freq="QS") + pd.Timedelta(days=14)
POLISH = "sty lut mar kwi maj cze lip sierpień wrzesień paź listopad gru"
PERCENT = np.round(100 * RATES, 2)

# The rows above the data, the dates as written, and the dates and step that they mean.
KINDS = {
    "variances": ([], DAYS.strftime("%F"), DAYS, 1 / 250),
    "six days": ([], SIX_DAYS.strftime("%d %b %Y"), SIX_DAYS, 1 / 313),
    "two digits": ([], OLD_QUARTERS.strftime("%d-%b-%y"), OLD_QUARTERS, 1 / 4),
    "months": ([], [f"{POLISH.split()[d.month - 1]}-{d.year}" for d in MONTHS], MONTHS, 1 / 12),
    "column numbers": ([("1", "2")], MONTHS.strftime("%F"), MONTHS, 1 / 12),
    "two forms": ([], [*DAYS[:9].strftime("%F"), *DAYS[9:].strftime("%d/%m/%Y")], DAYS, 1 / 250),
}
SAVINGS = [
    (";", "cp1250", str.upper, -1),
    ("   ", "utf-16", str.lower, 1),
]


@pytest.mark.parametrize("kind", KINDS)
def test_separators_encodings_letter_case_and_order(tmp_path, kind):
    above, labels, days, dt = KINDS[kind]
    values, options = PERCENT, {}
    if kind == "variances":
        values, options = 1e4 * RATES / 252, {"unit": "percent-squared", "per": "day"}
    body = list(zip(labels, map(str, values), strict=True))
    for separator, encoding, case, order in SAVINGS:
        table = [("dzień", "stopa"), *above, *body[::order]]
        lines = [case(separator.join(row)) for row in table]
        assert_dates(read_series(saved(tmp_path, lines, encoding), **options), days, dt)
