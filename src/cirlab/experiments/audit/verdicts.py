"""Judges every claim against a study's datasets, and keeps the verdicts in claims.csv."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cirlab.experiments.audit.evidence import CONJECTURE, PAPER, Claim, Evidence, NotCoveredError
from cirlab.experiments.audit.rules import Check, standard_errors

VERDICTS = ("reproduced", "differs", "inconclusive", "not applicable")
REPRODUCED, DIFFERS, INCONCLUSIVE, NOT_APPLICABLE = VERDICTS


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
    return [Row(**{"about": CONJECTURE if "hh_wide" in r["id"] else PAPER, **r}) for r in rows]


def verdict_counts(rows: Sequence[Row], about: str = PAPER) -> dict[str, int]:
    """How many rows on the paper, or on the conjecture, have each verdict."""
    verdicts = [row.verdict for row in rows if row.about == about]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def headline(rows: Sequence[Row]) -> list[str]:
    """What holds and what does not, in two or three sentences."""
    counts, guess = verdict_counts(rows), verdict_counts(rows, CONJECTURE)
    phrases = {INCONCLUSIVE: "cannot be decided", NOT_APPLICABLE: "did not apply"}
    rest = [f"{counts[v]} {words}" for v, words in phrases.items() if counts[v]]
    total, held = sum(counts.values()), counts[REPRODUCED]
    first = f"Of the paper's {total} checkable claims, this run confirms {held}"
    sentences = [f"{first}; {' and '.join(rest)}." if rest else f"{first}."]
    failed = [f"“{row.claim[:-1]}”" for row in rows if (row.verdict, row.about) == (DIFFERS, PAPER)]
    listed = "; ".join(failed[:4]) + (f"; and {len(failed) - 4} more" if len(failed) > 4 else "")
    sentences += [f"It contradicts {len(failed)}: {listed}." if failed else "It contradicts none."]
    if guess[REPRODUCED] + guess[DIFFERS]:
        sentences.append(
            "Counted apart, our conjecture that the authors ran HH_wide fits "
            f"{guess[REPRODUCED]} of their remarks and not {guess[DIFFERS]}."
        )
    return sentences


def audit(claims: Sequence[Claim], evidence: Evidence) -> list[Row]:
    """A verdict on each claim."""
    found = [_checks(claim, evidence) for claim in claims]
    measures = {check.measure for checks, _ in found for check in checks}
    z = standard_errors(sum(measure.se > 0 for measure in measures))
    return [_row(claim, *findings, z) for claim, findings in zip(claims, found, strict=True)]


def _checks(claim: Claim, evidence: Evidence) -> tuple[list[Check], str]:
    """The claim's checks, or why there are none."""
    try:
        return list(claim.checks(evidence)), "the study has no run that this is about"
    except NotCoveredError as error:
        return [], str(error)


def _row(claim: Claim, checks: list[Check], why_none: str, z: float) -> Row:
    outcomes = [check.outcome(z) for check in checks]
    verdict = DIFFERS if False in outcomes else INCONCLUSIVE if None in outcomes else REPRODUCED
    measured = "; ".join(str(check.measure) for check in checks)
    if not checks:
        verdict, measured = NOT_APPLICABLE, why_none
    noisy = any(check.measure.se for check in checks)
    rule = f"{claim.rule} (intervals of {z:.1f} standard errors)" if noisy else claim.rule
    return Row(claim.id, claim.text, claim.paper, measured, verdict, rule, claim.about)
