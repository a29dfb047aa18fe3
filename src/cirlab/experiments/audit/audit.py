"""Judges every claim against a study's datasets."""

from collections.abc import Mapping, Sequence

import xarray as xr

from cirlab.experiments.audit.evidence import Claim, Evidence, NotCoveredError
from cirlab.experiments.audit.rules import Check, standard_errors
from cirlab.experiments.audit.table import DIFFERS, INCONCLUSIVE, NOT_APPLICABLE, REPRODUCED, Row


def audit(claims: Sequence[Claim], study: Mapping[str, Mapping[str, xr.Dataset]]) -> list[Row]:
    """A verdict on each claim. `study` holds datasets by experiment, then by model."""
    evidence = Evidence(study)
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
    if not checks:
        return Row(
            claim.id, claim.text, claim.paper, why_none, NOT_APPLICABLE, claim.rule, claim.about
        )
    outcomes = [check.outcome(z) for check in checks]
    verdict = DIFFERS if False in outcomes else INCONCLUSIVE if None in outcomes else REPRODUCED
    measured = "; ".join(str(check.measure) for check in checks)
    noisy = any(check.measure.se for check in checks)
    rule = f"{claim.rule} (intervals of {z:.1f} standard errors)" if noisy else claim.rule
    return Row(claim.id, claim.text, claim.paper, measured, verdict, rule, claim.about)
