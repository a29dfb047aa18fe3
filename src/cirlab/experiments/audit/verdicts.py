"""Judges every claim against a study's datasets, and keeps the verdicts in claims.csv."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cirlab.experiments.audit.evidence import CONJECTURE, PAPER, Claim, Evidence, NotCoveredError
from cirlab.experiments.audit.rules import Check, standard_errors

REPRODUCED = "reproduced"
DIFFERS = "differs"
INCONCLUSIVE = "inconclusive"
NOT_APPLICABLE = "not applicable"
VERDICTS = (REPRODUCED, DIFFERS, INCONCLUSIVE, NOT_APPLICABLE)

# The headline quotes at most this many of the claims that differ.
_MOST_QUOTED = 4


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
        return [Row(**row) for row in csv.DictReader(file)]


def verdict_counts(rows: Sequence[Row], about: str = PAPER) -> dict[str, int]:
    """How many rows on the paper, or on the conjecture, have each verdict."""
    verdicts = [row.verdict for row in rows if row.about == about]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def headline(rows: Sequence[Row]) -> list[str]:
    """What holds and what does not, in two or three sentences."""
    sentences = [_confirmed(rows), _contradicted(rows)]
    conjecture = verdict_counts(rows, CONJECTURE)
    if conjecture[REPRODUCED] or conjecture[DIFFERS]:
        sentences.append(
            "Counted apart, our conjecture that the authors ran HH_wide fits "
            f"{conjecture[REPRODUCED]} of their remarks and not {conjecture[DIFFERS]}."
        )
    return sentences


def _confirmed(rows: Sequence[Row]) -> str:
    """A sentence on how many of the paper's claims hold, and how many stay open."""
    counts = verdict_counts(rows)
    total = sum(counts.values())
    confirmed = f"Of the paper's {total} checkable claims, this run confirms {counts[REPRODUCED]}"
    still_open = []
    if counts[INCONCLUSIVE]:
        still_open.append(f"{counts[INCONCLUSIVE]} cannot be decided")
    if counts[NOT_APPLICABLE]:
        still_open.append(f"{counts[NOT_APPLICABLE]} did not apply")
    if not still_open:
        return f"{confirmed}."
    return f"{confirmed}; {' and '.join(still_open)}."


def _contradicted(rows: Sequence[Row]) -> str:
    """A sentence that quotes the paper's claims that fail, each without its full stop."""
    failed = [row for row in rows if row.verdict == DIFFERS and row.about == PAPER]
    if not failed:
        return "It contradicts none."
    quotes = [f"“{row.claim[:-1]}”" for row in failed[:_MOST_QUOTED]]
    if len(failed) > _MOST_QUOTED:
        quotes.append(f"and {len(failed) - _MOST_QUOTED} more")
    return f"It contradicts {len(failed)}: {'; '.join(quotes)}."


class _Checked(NamedTuple):
    """A claim with its checks on one study."""

    claim: Claim
    checks: list[Check]
    #: What to say if there are no checks.
    why_none: str = "the study has no run that this is about"


def audit(claims: Sequence[Claim], evidence: Evidence) -> list[Row]:
    """A verdict on each claim. The intervals widen with the number of sampled measures."""
    all_checked = [_checked(claim, evidence) for claim in claims]
    measures = {check.measure for checked in all_checked for check in checked.checks}
    z = standard_errors(comparisons=sum(measure.se > 0 for measure in measures))
    return [_row(checked, z) for checked in all_checked]


def _checked(claim: Claim, evidence: Evidence) -> _Checked:
    try:
        return _Checked(claim, checks=list(claim.checks(evidence)))
    except NotCoveredError as error:
        return _Checked(claim, checks=[], why_none=str(error))


def _row(checked: _Checked, z: float) -> Row:
    """A claim's row, judged on intervals of `z` standard errors."""
    claim, checks, why_none = checked
    measured = "; ".join(str(check.measure) for check in checks)
    rule = claim.rule
    if any(check.measure.se for check in checks):
        rule += f" (intervals of {z:.1f} standard errors)"
    return Row(
        id=claim.id,
        claim=claim.text,
        paper=claim.paper,
        measured=measured if checks else why_none,
        verdict=_verdict(checks, z),
        rule=rule,
        about=claim.about,
    )


def _verdict(checks: Sequence[Check], z: float) -> str:
    """One check that fails is enough to refute a claim, however many cannot tell."""
    if not checks:
        return NOT_APPLICABLE
    outcomes = [check.outcome(z) for check in checks]
    if False in outcomes:
        return DIFFERS
    if None in outcomes:
        return INCONCLUSIVE
    return REPRODUCED
