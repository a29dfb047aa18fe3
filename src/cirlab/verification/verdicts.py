"""Compares the verdicts on the paper's claims with the reference's."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.base.formatting import listed
from cirlab.experiments.audit.verdicts import INCONCLUSIVE, NOT_APPLICABLE, VERDICTS, read_claims
from cirlab.verification.findings import Finding, Status

FILE = "claims.csv"

#: The verdict on each claim, by the claim's id.
Verdicts = dict[str, str]


@dataclass(frozen=True)
class Basis:
    """How the datasets behind a claim stand to the reference's, given that they can be compared."""

    #: They have all of the reference's models and schemes, so the claim must apply.
    is_whole: bool
    #: They have the reference's random numbers, so the claim must be decided as it is there.
    same_paths: bool


def read_verdicts(path: Path) -> Verdicts:
    """The verdicts of a claims.csv, which must be whole."""
    if not path.exists():
        raise CirlabError(f"{path} is missing")
    try:
        rows = read_claims(path)
    except Exception as error:  # a damaged file can fail in the decoder, the parser or a row
        raise CirlabError(f"cannot read {path} ({error}); delete it and run again") from None
    verdicts = {row.id: row.verdict for row in rows}
    # A row that was cut short has None in its last fields.
    rows_are_whole = all(row.verdict in VERDICTS and None not in row for row in rows)
    repeats_a_claim = len(verdicts) < len(rows)
    if not rows or not rows_are_whole or repeats_a_claim:
        raise CirlabError(f"{path} is truncated or damaged; delete it and run again")
    return verdicts


def compare_verdicts(run: Verdicts, reference: Verdicts, bases: Mapping[str, Basis]) -> Finding:
    """The finding on claims.csv. A claim with no basis in `bases` is not compared."""
    if lacking := [claim for claim in reference if claim not in run]:
        return Finding(FILE, Status.UNREADABLE, f"it lacks {lacking[0]}; delete it and run again")

    agreeing = []
    inconclusive = []
    left_out = []
    differences = []
    for claim, ours in run.items():
        basis = bases.get(claim)
        if basis is None or (ours == NOT_APPLICABLE and not basis.is_whole):
            left_out.append(claim)
        elif ours == INCONCLUSIVE and not basis.same_paths:
            inconclusive.append(claim)
        elif ours == reference[claim]:
            agreeing.append(claim)
        else:
            differences.append(f"{claim} is “{ours}”, and the reference gives “{reference[claim]}”")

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
