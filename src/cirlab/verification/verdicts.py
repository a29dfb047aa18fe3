"""Compares the verdicts on the paper's claims with the reference's."""

from collections.abc import Mapping
from pathlib import Path

from cirlab.base.errors import CirlabError, DamagedFileError
from cirlab.base.formatting import listed
from cirlab.experiments.audit.verdicts import INCONCLUSIVE, VERDICTS, read_claims
from cirlab.verification.findings import Finding, Status

FILE = "claims.csv"

#: The verdict on each claim, by the claim's id.
Verdicts = dict[str, str]


def read_verdicts(path: Path) -> Verdicts:
    """The verdicts of a claims.csv, which must be whole."""
    if not path.exists():
        raise CirlabError(f"{path} is missing")
    try:
        rows = read_claims(path)
    except Exception as error:  # a damaged file can fail in the decoder, the parser or a row
        raise DamagedFileError(f"cannot read {path} ({error})") from None
    verdicts = {row.id: row.verdict for row in rows}
    # A row that was cut short has None in its last fields.
    rows_are_whole = all(row.verdict in VERDICTS and None not in row for row in rows)
    repeats_a_claim = len(verdicts) < len(rows)
    if not rows or not rows_are_whole or repeats_a_claim:
        raise DamagedFileError(f"{path} is truncated or damaged")
    return verdicts


def compare_verdicts(run: Verdicts, reference: Verdicts, same_paths: Mapping[str, bool]) -> Finding:
    """The finding on claims.csv.

    `same_paths` has the claims that can be compared. It says whether their datasets have the
    reference's random numbers, so that they must be decided as they are there.
    """
    if lacking := [claim for claim in reference if claim not in run]:
        return Finding(FILE, Status.UNREADABLE, f"it lacks {lacking[0]}; delete it and run again")

    agreeing = []
    inconclusive = []
    left_out = []
    differences = []
    for claim in reference:
        ours = run[claim]
        if claim not in same_paths:
            left_out.append(claim)
        elif ours == INCONCLUSIVE and not same_paths[claim]:
            inconclusive.append(claim)
        elif ours == reference[claim]:
            agreeing.append(claim)
        else:
            differences.append(f"{claim} is “{ours}”, and the reference gives “{reference[claim]}”")

    if differences:
        return Finding(FILE, Status.DIFFERS, "; ".join(differences))
    if not agreeing:
        return Finding(FILE, Status.NOT_COMPARED, "no experiment matches on both models")
    detail = f"{len(agreeing)} verdicts"
    if inconclusive:
        detail += f". Left out as inconclusive: {listed(inconclusive)}"
    if left_out:
        return Finding(FILE, Status.IN_PART, f"{detail}. Not compared: {listed(left_out)}")
    return Finding(FILE, Status.MATCHES, detail)
