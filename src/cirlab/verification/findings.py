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
        """A run matches only if every one of its files does."""
        statuses = {finding.status for finding in self.findings}
        if Status.DIFFERS in statuses:
            return Status.DIFFERS
        if Status.UNREADABLE in statuses:
            return Status.UNREADABLE
        if statuses <= {Status.NOT_COMPARED}:
            return Status.NOT_COMPARED
        return Status.MATCHES if statuses == {Status.MATCHES} else Status.IN_PART

    @property
    def exit_status(self) -> int:
        """0 if all that was compared matches, 1 if anything differs, and 2 if we cannot tell."""
        if self.status in (Status.MATCHES, Status.IN_PART):
            return 0
        return 1 if self.status == Status.DIFFERS else 2

    @property
    def conclusion(self) -> str:
        """The status of the run, in a sentence."""
        match self.status:
            case Status.MATCHES:
                return "This run matches the reference results."
            case Status.IN_PART:
                return (
                    "Part of this run matches the reference results, and the rest cannot be "
                    f"compared. {self._share(Status.MATCHES)} match in full."
                )
            case Status.DIFFERS:
                files = self._share(Status.DIFFERS)
                return f"This run differs from the reference results, in {files}."
            case Status.UNREADABLE:
                file = self._files_with(Status.UNREADABLE)[0]
                return f"This run cannot be verified, because {file} is missing or damaged."
        return "Nothing in this run can be compared with the reference results."

    def _files_with(self, status: Status) -> list[str]:
        return [finding.file for finding in self.findings if finding.status == status]

    def _share(self, status: Status) -> str:
        """How many files have this status, such as "9 of 11 files"."""
        return f"{len(self._files_with(status))} of {len(self.findings)} files"

    def __str__(self) -> str:
        return "\n".join([*map(str, self.findings), "", self.conclusion])
