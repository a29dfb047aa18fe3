"""Verifies a folder of results. Its stamps say which files the last run made, and by which code."""

from dataclasses import replace
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.base.files import file_digest
from cirlab.results.stamps import Stamp, changed_code, stamp_of, stamps_behind
from cirlab.verification.findings import Finding, Status, Verification


def verify_folder(folder: Path, reference: Path, scripts: Path) -> Verification:
    """Compare the last run in `folder` with `reference`. `scripts` holds today's job scripts."""
    if not folder.is_dir():
        raise CirlabError(f"there is no folder {folder}")
    if reference.is_dir() and folder.samefile(reference):
        raise CirlabError(f"{folder} is the reference itself; name the folder of a run")

    claims = stamp_of(folder, "claims")
    reason = _why_out_of_date(folder, claims, scripts)
    outdated = [Finding("the last run", Status.OUT_OF_DATE, reason)] if reason else []
    try:
        findings = _compared(folder, claims, reference)
    except Exception:
        if not (claims and outdated):
            raise
        findings = []  # the edit that outdated them may have broken the code that compares
    return Verification([*findings, *outdated])


def _compared(folder: Path, claims: Stamp, reference: Path) -> list[Finding]:
    """The finding on each file of the last run. Without the stamp of `claims`, on every file."""
    from cirlab.experiments.catalogue import experiments
    from cirlab.verification.run import verify_files

    # The job that judged the claims read every dataset of its run, and no left-over one.
    files = [folder / name for name in claims.get("inputs", ())]
    if not claims:
        for experiment in experiments():
            files += sorted(folder.glob(f"data/{experiment}/*.nc"))
    if not files:
        raise CirlabError(f"{folder} holds no dataset of the paper; run the workflow first")
    findings = verify_files(files, folder / "claims.csv", reference).findings
    written = claims["inputs"] | claims["outputs"] if claims else {}
    return [_unless_changed(finding, folder, written) for finding in findings]


def _unless_changed(finding: Finding, folder: Path, written: dict[str, str]) -> Finding:
    """`finding`, or an error if its file matches but is not the one that the run wrote."""
    if finding.status != Status.MATCHES or finding.file not in written:
        return finding
    if file_digest(folder / finding.file) == written[finding.file]:
        return finding
    detail = "it is not the file that the last run wrote; run the workflow again"
    return replace(finding, status=Status.UNREADABLE, detail=detail)


def _why_out_of_date(folder: Path, claims: Stamp, scripts: Path) -> str:
    """Why the results are not those of a finished run of today's code, or "" if they are."""
    if not claims:
        return "provenance/ has no record of a finished run of the whole paper"
    stamps = stamps_behind(folder, claims["outputs"])
    if not all("code" in stamp for stamp in stamps):
        return "an earlier version of cirlab made them"
    if changed := changed_code(stamps, scripts):
        return f"{changed} has changed since they were made"
    if not stamp_of(folder, "report"):  # a run takes it away as it starts
        return "the last run did not finish"
    recorded = {name for stamp in stamps for name in stamp["outputs"]}
    if strays := [name for name in claims["inputs"] if name not in recorded]:
        return f"{strays[0]} is not from the same run as claims.csv"
    return ""
