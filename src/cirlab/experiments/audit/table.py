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

#: What a row is about: a claim of the paper, or our conjecture that it ran HH_wide.
PAPER, CONJECTURE = "paper", "conjecture"


class Row(NamedTuple):
    """One claim and its verdict. The fields are the columns of claims.csv."""

    id: str
    claim: str
    paper: str
    measured: str
    verdict: str
    rule: str
    about: str = PAPER


def to_csv(rows: Sequence[Row]) -> bytes:
    """The content of claims.csv."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([Row._fields, *rows])
    return text.getvalue().encode()


def read_claims(path: Path) -> list[Row]:
    """The rows of a claims.csv."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    # A file of format 1 has no column `about`.
    return [
        Row(**{"about": CONJECTURE if "hh_wide" in row["id"] else PAPER, **row}) for row in rows
    ]


def verdict_counts(rows: Sequence[Row], about: str = PAPER) -> dict[str, int]:
    """How many rows on the paper, or on the conjecture, have each verdict."""
    verdicts = [row.verdict for row in rows if row.about == about]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def headline(rows: Sequence[Row]) -> list[str]:
    """What holds and what does not, in two or three sentences."""
    counts, guess = verdict_counts(rows), verdict_counts(rows, CONJECTURE)
    rest = [
        f"{counts[verdict]} {words}"
        for verdict, words in (
            (INCONCLUSIVE, "cannot be decided"),
            (NOT_APPLICABLE, "did not apply"),
        )
        if counts[verdict]
    ]
    total, held = sum(counts.values()), counts[REPRODUCED]
    first = f"Of the paper's {total} checkable claims, this run confirms {held}"
    sentences = [f"{first}; {' and '.join(rest)}." if rest else f"{first}."]
    failed = [f"“{row.claim[:-1]}”" for row in rows if (row.verdict, row.about) == (DIFFERS, PAPER)]
    listed = "; ".join(failed[:4]) + (f"; and {len(failed) - 4} more" if len(failed) > 4 else "")
    sentences.append(
        f"It contradicts {len(failed)}: {listed}." if failed else "It contradicts none."
    )
    if guess[REPRODUCED] + guess[DIFFERS]:
        sentences.append(
            "Counted apart, our conjecture that the authors ran HH_wide fits "
            f"{guess[REPRODUCED]} of their remarks and not {guess[DIFFERS]}."
        )
    return sentences
