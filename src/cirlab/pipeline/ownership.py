"""Tells our files from a user's own of the same names, which a run must leave alone."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from cirlab.base import MADE_BY

# What our files hold, in this release and in earlier ones.
_MARKS = (
    MADE_BY,  # pages, figures and logs
    r"cirlab_version",  # datasets
    r'"cirlab": "',  # stamps
    r"^id,claim,paper,measured,verdict,",  # claims.csv
    r'"next_step": ',  # advice.json
    r"^finished (in \S+ s )?on \S+$|\AError: |^claims\.csv: (match|differ|not|error)",  # older logs
)
_MARK = re.compile("|".join(_MARKS).encode(), re.MULTILINE)


def foreign_files(files: Sequence[Path]) -> list[Path]:
    """Those of one job's files that are a user's own.

    If one has our mark, the job has run here before. Then all are ours, even if they are damaged.
    """
    present = [file for file in files if os.path.lexists(file) and not _is_empty_log(file)]
    return [] if any(map(_has_our_mark, present)) else present


def is_a_reference(folder: Path) -> bool:
    """Whether `folder` is the reference results of any clone or installed copy of cirlab."""
    if folder.parts[-2:] != ("results", "reference"):
        return False
    return (folder.parents[1] / "workflow" / "rules" / "theta_sweep.smk").is_file()


def _is_empty_log(file: Path) -> bool:
    """Snakemake leaves one, if a job is stopped as it starts."""
    return file.suffix == ".log" and file.is_file() and file.stat().st_size == 0


def _has_our_mark(file: Path) -> bool:
    try:
        return bool(_MARK.search(file.read_bytes()))
    except OSError:
        return False
