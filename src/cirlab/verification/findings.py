"""What a verification found: a finding for each file, and one conclusion."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """How one file compares with the reference."""

    MATCHES = "matches"
    IN_PART = "matches in part"
    DIFFERS = "differs"
    NOT_COMPARED = "not compared"
    UNREADABLE = "error"
    #: A file of the user's own model or experiment. It does not count.
    BESIDE = "not in the paper"
    #: Said of a whole run.
    OUT_OF_DATE = "out of date"


@dataclass(frozen=True)
class Finding:
    """One file's status, and the reason for it. `file` is relative to the folder of results."""

    file: str
    status: Status
    detail: str

    def __str__(self) -> str:
        return f"{self.file}: {self.status}: {self.detail}"


@dataclass(frozen=True)
class Verification:
    """The findings on a whole run."""

    findings: Sequence[Finding]

    @property
    def status(self) -> Status:
        """A run matches only if every file of the paper does. An outdated one cannot differ."""
        statuses = {finding.status for finding in self._counted}
        for status in (Status.OUT_OF_DATE, Status.DIFFERS, Status.UNREADABLE):
            if status in statuses:
                return status
        if statuses <= {Status.NOT_COMPARED}:
            return Status.NOT_COMPARED
        return Status.MATCHES if statuses == {Status.MATCHES} else Status.IN_PART

    @property
    def exit_status(self) -> int:
        """0 if the whole paper matches, 1 if anything differs, and else 2."""
        return {Status.MATCHES: 0, Status.DIFFERS: 1}.get(self.status, 2)

    @property
    def conclusion(self) -> str:
        """The status of the run, in a sentence."""
        match self.status:
            case Status.MATCHES:
                return "This run matches the reference results."
            case Status.IN_PART:
                return (
                    "This run is not verified, because only part of the paper could be compared. "
                    f"That part matches, with {self._share(Status.MATCHES)} in full."
                )
            case Status.DIFFERS:
                files = self._share(Status.DIFFERS)
                return f"This run differs from the reference results, in {files}."
            case Status.UNREADABLE:
                file = self._with(Status.UNREADABLE)[0].file
                return f"This run cannot be verified, because {file} is missing or damaged."
            case Status.OUT_OF_DATE:
                reason = self._with(Status.OUT_OF_DATE)[0].detail
                return f"These results are out of date, because {reason}. Run the workflow again."
        return "Nothing in this run can be compared with the reference results."

    @property
    def _counted(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.status != Status.BESIDE]

    def _with(self, status: Status) -> list[Finding]:
        return [finding for finding in self.findings if finding.status == status]

    def _share(self, status: Status) -> str:
        """How many files have this status, such as "9 of 11 files"."""
        return f"{len(self._with(status))} of {len(self._counted)} files"

    def __str__(self) -> str:
        return "\n".join([*map(str, self.findings), "", self.conclusion])
