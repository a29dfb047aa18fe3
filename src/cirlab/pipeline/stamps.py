"""Whether results are current.

A finished job leaves a stamp under `provenance/`: its key, and the hashes of the files that it
read and wrote. Its results are current if that key is today's, those files have not changed, and
the same holds for the jobs that made its inputs. Neither dates nor .snakemake matter.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from cirlab.base.files import digest, file_digest, write_bytes


class Expected(NamedTuple):
    """What a job's stamp must agree with. The files are those that its rule really names."""

    stamp: Path
    key: str
    inputs: tuple[Path, ...]
    outputs: tuple[Path, ...]


def stale_outputs(jobs: Sequence[Expected]) -> list[Path]:
    """The files of these jobs that exist, but cannot be shown to be current."""
    makers = {path: job for job in jobs for path in job.outputs}

    def content(path: Path) -> str:
        """The hash that an input should have. A stamp speaks for one that was deleted."""
        if path in makers:
            return current(makers[path]).get(path, "")
        return file_digest(path) if path.is_file() else ""

    @cache
    def current(job: Expected) -> dict[Path, str]:
        """The hashes of a job's outputs, or nothing if they are not current."""
        stamp = read_stamp(job.stamp)
        if stamp.get("key") != job.key or len(stamp["outputs"]) != len(job.outputs):
            return {}
        written = dict(zip(job.outputs, stamp["outputs"].values(), strict=True))
        intact = all(file_digest(path) == written[path] for path in written if path.exists())
        same_inputs = set(map(content, job.inputs)) == set(stamp["inputs"].values())
        return written if intact and same_inputs else {}

    return [path for path, job in makers.items() if path.exists() and not current(job)]


def stamp_path(
    outdir: Path, name: str, planned: Sequence[str] = (), outputs: Sequence[Path] = ()
) -> Path:
    """The place of a task's stamp. If another workflow moves its `outputs`, they get their own."""
    if list(outputs) != [outdir / output for output in planned]:
        name += f"-{digest(list(map(str, outputs)))}"
    return outdir / "provenance" / f"{name}.json"


def read_stamp(path: Path) -> dict[str, Any]:
    """A stamp. A missing or damaged one is empty."""
    try:
        stamp = json.loads(path.read_bytes())
        whole = isinstance(stamp["inputs"], dict) and isinstance(stamp["outputs"], dict)
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return stamp if whole else {}


def hashes(files: Iterable[Path]) -> dict[str, str]:
    """The hash of each file, by its path."""
    return {str(file): file_digest(file) for file in files}


def write_stamp(path: Path, stamp: Mapping[str, Any]) -> None:
    """Save a stamp. It holds `key`, the `hashes` of `inputs` and `outputs`, and any other facts."""
    write_bytes(path, json.dumps(stamp, indent=1, ensure_ascii=False).encode())
