"""The table of verdicts, and its CSV form."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

REPRODUCED, DIFFERS, INCONCLUSIVE, NOT_APPLICABLE = VERDICTS = (
    "reproduced",
    "differs",
    "inconclusive",
    "not applicable",
)


class Row(NamedTuple):
    id: str
    claim: str
    paper: str
    measured: str
    verdict: str
    rule: str


def to_csv(rows: Sequence[Row]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([Row._fields, *rows])
    return text.getvalue().encode()


def read_claims(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return [Row(**row) for row in csv.DictReader(file)]


def verdict_counts(rows: Sequence[Row]) -> dict[str, int]:
    return {verdict: sum(row.verdict == verdict for row in rows) for verdict in VERDICTS}
