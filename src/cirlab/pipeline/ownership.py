"""Tells our files from a user's own of the same names, which a run must leave alone."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from cirlab.base import MADE_BY

# What our files of each kind hold, in this release and in earlier ones.
_STAMP = r'"versions": \{\s*"cirlab"'
_ADVICE = r'"answer": .*\s*("verdict": .*\s*)?"next_step"'
_OLDER_JOB_LOG = r"^finished (in \S+ s )?on \S+\n\Z"
_OLDER_VERIFY_LOG = r"\Adata/\w+/\S+\.nc: "
_MARKS = {
    ".nc": "cirlab_version",
    ".csv": r"\Aid,claim,paper,measured,verdict,",
    ".html": f"<footer>{MADE_BY}",
    ".json": f"{_STAMP}|{_ADVICE}",
    ".log": rf"\A{MADE_BY}|{_OLDER_JOB_LOG}|{_OLDER_VERIFY_LOG}",
    ".pdf": MADE_BY,
    ".png": MADE_BY,
}
# The whole log of a job that was stopped as it started, or that failed in an earlier release.
_FAILURE = re.compile(rb"(Error: .*\n)?")


def foreign_files(files: Sequence[Path]) -> list[Path]:
    """Those of one job's files that are a user's own.

    If one has our mark, the job has run here before. Then all are ours, even if they are damaged.
    """
    present = [file for file in files if os.path.lexists(file) and not _is_failure_log(file)]
    return [] if any(map(_has_our_mark, present)) else present


def is_a_reference(folder: Path) -> bool:
    """Whether `folder` is the reference results of any clone or installed copy of cirlab."""
    if folder.parts[-2:] != ("results", "reference"):
        return False
    return (folder.parents[1] / "workflow" / "rules" / "theta_sweep.smk").is_file()


def _is_failure_log(file: Path) -> bool:
    return file.suffix == ".log" and file.is_file() and bool(_FAILURE.fullmatch(file.read_bytes()))


def _has_our_mark(file: Path) -> bool:
    try:
        return bool(re.search(_MARKS[file.suffix].encode(), file.read_bytes(), re.MULTILINE))
    except (KeyError, OSError):
        return False
