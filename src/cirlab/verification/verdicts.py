"""Compares the verdicts on the paper's claims with the reference's."""

from collections.abc import Collection
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.base.formatting import listed
from cirlab.experiments.audit.verdicts import INCONCLUSIVE, NOT_APPLICABLE, VERDICTS, read_claims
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
        raise CirlabError(f"cannot read {path} ({error}); delete it and run again") from None
    verdicts = {row.id: row.verdict for row in rows}
    is_whole = all(row.verdict in VERDICTS and None not in row for row in rows)
    if not (rows and is_whole and len(verdicts) == len(rows)):
        raise CirlabError(f"{path} is truncated or damaged; delete it and run again")
    return verdicts


def compare_verdicts(
    run: Verdicts, reference: Verdicts, comparable: Collection[str], same_paths: Collection[str]
) -> Finding:
    """The finding on claims.csv.

    `comparable` are the claims whose datasets have the reference's models and settings.
    `same_paths` are those whose datasets have its random numbers too.
    """
    agreeing, inconclusive, differences = [], [], []
    left_out = [claim for claim in run if claim not in reference]
    for claim, theirs in reference.items():
        ours = run.get(claim, "missing")
        if claim in run and (claim not in comparable or ours == NOT_APPLICABLE):
            left_out.append(claim)
        elif INCONCLUSIVE in (ours, theirs) and claim in run and claim not in same_paths:
            inconclusive.append(claim)
        elif ours == theirs:
            agreeing.append(claim)
        else:
            differences.append(f"{claim} is “{ours}”, and the reference gives “{theirs}”")

    if differences:
        return Finding(FILE, Status.DIFFERS, "; ".join(differences))
    if not agreeing:
        return Finding(FILE, Status.NOT_COMPARED, "no verdict is decided on the paper's settings")
    detail = f"{len(agreeing)} verdicts"
    if inconclusive:
        detail += f". Left out as inconclusive: {listed(inconclusive)}"
    if left_out:
        return Finding(FILE, Status.IN_PART, f"{detail}. Not compared: {listed(left_out)}")
    return Finding(FILE, Status.MATCHES, detail)
