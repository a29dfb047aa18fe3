"""One job of the workflow, and whether its results are current.

A finished job leaves a stamp under `provenance/`: its key, and the hashes of the files that it
read and wrote. A result is current if that key is today's, and those files have not changed.
Neither dates nor .snakemake matter.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from cirlab.base.files import digest, file_digest, write_bytes


@dataclass(frozen=True)
class Task:
    """All that decides a job's results.

    `name` places its log, its benchmark and its stamp. `outputs` are relative to `outdir`. `code`
    holds the hash of each file from outside `outdir` that it reads: sources, templates and rates.
    """

    name: str
    outputs: Sequence[str]
    settings: Mapping[str, Any]
    code: Mapping[Path, str]
    inputs: Sequence["Task"] = field(default=())

    @cached_property
    def key(self) -> str:
        """A hash of the settings, the code and the inputs' keys. It needs no result to exist."""
        inputs = [task.key for task in self.inputs]
        return digest([self.settings, sorted(self.code.values()), inputs])


def settings_file(task: Task, outdir: Path, snakemake_version: str) -> tuple[str, bytes]:
    """The name and the content of the file that tells a script its task."""
    order = {
        "name": task.name,
        "key": task.key,
        "outdir": str(outdir),
        "settings": task.settings,
        "code": {str(path): recorded for path, recorded in task.code.items()},
        "snakemake": snakemake_version,
    }
    name = f".snakemake/settings/{task.name}/{digest([task.key, str(outdir)])}.json"
    return name, json.dumps(order, indent=1, default=repr).encode()


def is_stale(outdir: Path, task: Task) -> bool:
    """Whether results of `task` exist, but were not made from today's settings, inputs and code."""
    if not any((outdir / output).exists() for output in task.outputs):
        return False
    stamp = read_stamp(outdir, task.name)
    if stamp.get("key") != task.key:
        return True
    # A deleted input changes nothing: the key says what it held.
    return any(
        (outdir / name).exists() and file_digest(outdir / name) != recorded
        for name, recorded in stamp["files"].items()
    )


def read_stamp(outdir: Path, name: str) -> dict[str, Any]:
    """The stamp of the task called `name`. A missing or damaged one is empty."""
    try:
        stamp = json.loads(_stamp_path(outdir, name).read_bytes())
    except (OSError, ValueError):
        return {}
    return stamp if isinstance(stamp, dict) and isinstance(stamp.get("files"), dict) else {}


def write_stamp(
    outdir: Path, name: str, key: str, files: Iterable[Path], facts: Mapping[str, Any]
) -> None:
    """Record that the task with this `key` read or wrote `files`. `facts` are for people."""
    inside = (file for file in files if file.is_relative_to(outdir))
    hashes = {file.relative_to(outdir).as_posix(): file_digest(file) for file in inside}
    stamp = json.dumps({"key": key, "files": hashes, **facts}, indent=1, ensure_ascii=False)
    write_bytes(_stamp_path(outdir, name), stamp.encode())


def _stamp_path(outdir: Path, name: str) -> Path:
    return outdir / "provenance" / f"{name}.json"
